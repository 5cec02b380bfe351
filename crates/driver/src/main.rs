//! The `floey` command.

fn main() -> std::process::ExitCode {
    floey::Pipeline::default().main()
}
