//! The `floey` command, as the tests run it.

fn main() -> std::process::ExitCode {
    floey::Pipeline::default().main()
}
