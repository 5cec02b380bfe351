//! One test for each program in the folders of the suite. `README.md` there gives the format.

use std::fs;
use std::path::Path;
use std::process::{Command, ExitCode};

use floey_testsuite::{Answer, IS_NATIVE, entries, suite};
use libtest_mimic::{Arguments, Trial};
use pretty_assertions::{assert_eq, assert_str_eq};

const INTERPRETED: [&str; 2] = ["--interp -O1", "--interp -O2"];
const NATIVE: [&str; 4] = ["-O0", "-O1", "-O2", "-O2 --registers 4"];

fn main() -> ExitCode {
    let (bless, args): (Vec<String>, Vec<String>) =
        std::env::args().partition(|arg| arg == "--bless");
    let blesses = !bless.is_empty();
    let is_program = |path: &Path| {
        let is_expectation =
            path.file_stem().is_some_and(|stem| Path::new(stem).extension().is_some());
        floey::Format::of_path(path).is_some() && !is_expectation
    };
    let paths = entries(suite())
        .into_iter()
        .flat_map(|folder| entries(&folder))
        .filter(|path| is_program(path));
    let trials = paths.map(|path| {
        let name = path.strip_prefix(suite()).unwrap().to_string_lossy().into_owned();
        let input = fs::read(path.with_extension("input")).unwrap_or_default();
        let test =
            Test { text: fs::read_to_string(&path).unwrap(), name: name.clone(), input, blesses };
        Trial::test(name, move || {
            test.check();
            Ok(())
        })
    });
    libtest_mimic::run(&Arguments::from_iter(args), trials.collect()).exit_code()
}

struct Test {
    name: String,
    text: String,
    /// The standard input of each run.
    input: Vec<u8>,
    blesses: bool,
}

/// The command with these words, and then `file` and `args`.
fn floey(words: &str, file: &str, args: &str, input: &[u8]) -> Answer {
    let mut command = Command::new(env!("CARGO_BIN_EXE_floey-under-test"));
    command.args(words.split_whitespace()).arg(file).args(args.split_whitespace());
    Answer::of(command.current_dir(suite()), input)
}

impl Test {
    fn check(&self) {
        let checked = floey("check", &self.name, "", b"");
        assert_eq!(checked.status, i32::from(self.name.starts_with("errors")), "{}", checked.err);
        let mut transcript = checked.err;
        let runs = [self.headers("run"), self.headers("ARGS")].concat();
        for args in &runs {
            let reference = floey("run --interp -O0", &self.name, args, &self.input);
            let shown = format!("$ run {args}");
            transcript += &format!("{}\n{}{}", shown.trim_end(), reference.out, reference.err);
            if ![0, 2].contains(&reference.status) {
                transcript += &format!("status {}\n", reference.status);
            }
            self.check_other_ways(args, &reference);
        }
        self.expect("expected", &transcript);
        for passes in self.headers("passes") {
            let own = self.name.rsplit('.').next().unwrap();
            let ending = if passes.contains("lower") { "rtl" } else { own };
            let after =
                floey(&format!("opt --verify --passes {passes}"), &self.name, "", b"").success();
            self.expect(&format!("after.{ending}"), &after);
        }
        if checked.status == 0 {
            let verdict = floey(
                if IS_NATIVE { "opt --verify --emit rtl" } else { "opt --verify" },
                &self.name,
                "",
                b"",
            )
            .err;
            let counts: Vec<&str> = verdict.lines().last().unwrap_or_default().split(' ').collect();
            assert!(
                matches!(counts[..], ["verified", n, "of", m, "functions"] if n == m),
                "{verdict}"
            );
        }
    }

    /// The rest of each line such as `-- key: …` or `# key: …`.
    fn headers(&self, key: &str) -> Vec<&str> {
        let comments = self.text.lines().filter_map(|line| {
            ["-- ", "# ", ";; "].iter().find_map(|start| line.strip_prefix(start))
        });
        comments
            .filter_map(|comment| Some(comment.strip_prefix(key)?.strip_prefix(':')?.trim()))
            .collect()
    }

    fn check_other_ways(&self, args: &str, reference: &Answer) {
        let agrees = |way: &str, answer: Answer| {
            // A run that fails may print more once the failure has been delayed.
            let printed =
                if reference.status == 0 { answer.out.len() } else { reference.out.len() };
            assert_eq!(
                (answer.status, answer.out.get(..printed)),
                (reference.status, Some(&*reference.out)),
                "{way}: {}",
                answer.err
            );
        };
        let only_interpreted = !self.headers("interpreted").is_empty();
        if only_interpreted {
            return;
        }
        for way in INTERPRETED.iter().chain(NATIVE.iter().filter(|_| IS_NATIVE)) {
            agrees(way, floey(&format!("run {way}"), &self.name, args, &self.input));
        }
        let mut forms = vec!["-O0", "-O2"];
        forms.extend(
            self.name
                .ends_with(".bril")
                .then_some(["--emit floey", "--emit bril-json"])
                .into_iter()
                .flatten(),
        );
        forms.extend(IS_NATIVE.then_some("--emit rtl"));
        for form in forms {
            let printed = floey(&format!("opt {form}"), &self.name, "", b"").success();
            if self.input.is_empty() {
                agrees(form, floey("run --interp -O0", "-", args, printed.as_bytes()));
                continue;
            }
            let ending = if form.ends_with("rtl") { ".rtl" } else { ".floey" };
            let file = tempfile::NamedTempFile::with_suffix(ending).unwrap();
            fs::write(&file, printed).unwrap();
            agrees(
                form,
                floey("run --interp -O0", file.path().to_str().unwrap(), args, &self.input),
            );
        }
        if reference.status == 0 && !self.name.ends_with(".rtl") {
            let [before, after] = ["-O0", "-O1"].map(|level| {
                let counted =
                    floey(&format!("run --count {level}"), &self.name, args, &self.input).err;
                counted.rsplit("operations: ").next().unwrap().trim().parse::<u64>().unwrap()
            });
            assert!(after <= before, "-O1 executes {after} operations, and the source {before}");
        }
    }

    /// A missing file stands for an empty one.
    fn expect(&self, ending: &str, actual: &str) {
        let path = suite().join(&self.name).with_extension(ending);
        match (self.blesses, actual) {
            (true, "") => _ = fs::remove_file(path),
            (true, _) => fs::write(path, actual).unwrap(),
            (false, _) => {
                let expected = fs::read_to_string(path).unwrap_or_default();
                assert_str_eq!(expected, actual, "if this is right, run `cargo xtask bless`");
            }
        }
    }
}
