//! `cargo xtask bench`: our code and a C compiler's, side by side in one run.
//!
//! Every figure is a ratio of two shortest times, taken in turn so that both meet the same noise.

mod fastest;
mod growth;
mod modules;
mod programs;
mod to_c;

use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};
use std::{env, fs};

use self::programs::{Benchmark, programs};
use crate::{Result, output, release_command, root};

const ROUNDS: usize = 5;

/// Without arguments, our own programs and then growth; otherwise each folder named, or `growth`.
/// After `--fastest`, both sides use all that this processor has.
pub(crate) fn bench(args: &[String]) -> Result {
    let is_fastest = args.first().is_some_and(|first| first == "--fastest");
    let args = &args[usize::from(is_fastest)..];
    let bench = Bench { floey: release_command()?, scratch: tempfile::tempdir()? };
    for mut peer in if is_fastest { fastest::peers().into() } else { vec![peer()] } {
        println!("peer: {}", output(peer.arg("--version"))?.lines().next().unwrap_or_default());
    }
    let own = ["bril", "data", "arrays", "memory", "examples"]
        .map(|it| root().join("xtask/programs").join(it));
    let own = own.into_iter().chain((!is_fastest).then(|| "growth".into())).collect();
    let folders: Vec<PathBuf> =
        if args.is_empty() { own } else { args.iter().map(PathBuf::from).collect() };
    folders.iter().try_for_each(|folder| match () {
        () if folder == "growth" => growth::report(&bench),
        () if folder.join("modules.txt").exists() => modules::report(&bench, folder),
        () if is_fastest => fastest::report(&bench, folder),
        () => bench.report(folder),
    })
}

fn geometric_mean(ratios: &[f64]) -> f64 {
    (ratios.iter().map(|ratio| ratio.ln()).sum::<f64>() / ratios.len() as f64).exp()
}

fn median(ratios: &[f64]) -> f64 {
    let mut sorted = ratios.to_vec();
    sorted.sort_by(f64::total_cmp);
    let outer = sorted.len().saturating_sub(1) / 2;
    geometric_mean(&sorted[outer..sorted.len() - outer])
}

fn worst(ratios: &[f64]) -> f64 {
    ratios.iter().copied().fold(0.0, f64::max)
}

type Summary = fn(&[f64]) -> f64;

/// The rows below a table of ratios.
const SUMMARIES: [(&str, Summary); 3] =
    [("geometric mean", geometric_mean), ("median", median), ("worst", worst)];

fn peer() -> Command {
    c_compiler("PEER_CC", "cc")
}

/// The C compiler that `variable` names, with Floey's rules for overflow and rounding.
fn c_compiler(variable: &str, default: &str) -> Command {
    let mut command = Command::new(env::var_os(variable).unwrap_or(default.into()));
    command.args(["-w", "-fwrapv", "-ffp-contract=off"]);
    command
}

struct Bench {
    floey: PathBuf,
    scratch: tempfile::TempDir,
}

impl Bench {
    fn file(&self, name: &str) -> PathBuf {
        self.scratch.path().join(name)
    }

    fn build(&self, source: &Path, kind: &str, product: &str) -> Command {
        let mut command = Command::new(&self.floey);
        command
            .args(["build", "-O2", "--emit", kind])
            .arg(source)
            .arg("-o")
            .arg(self.file(product));
        command
    }

    fn report(&self, folder: &Path) -> Result {
        let programs = programs(folder)?;
        println!("\n{}", folder.strip_prefix(root()).unwrap_or(folder).display());
        println!(
            "{:22}{:>9}{:>9}{:>8}{:>9}{:>12}{:>9}{:>9}",
            "", "run ms", "peer ms", "ratio", "peak MB", "compile ms", "ratio", "verify"
        );
        let mut columns: [Vec<f64>; 3] = Default::default();
        for program in &programs {
            let name = program.source.file_stem().unwrap_or_default().to_string_lossy();
            let [running, compiling, verifying] =
                self.measure(program).map_err(|why| format!("{name}: {why}"))?;
            let ratios = [running, compiling, verifying].map(|[ours, theirs]| ours / theirs);
            let peak = peak_megabytes(&mut self.runner("ours", program)?)?;
            print!(
                "{name:22}{:9.1}{:9.1}{:8.2}{peak:9.1}",
                1e3 * running[0],
                1e3 * running[1],
                ratios[0]
            );
            println!("{:12.2}{:9.3}{:9.2}", 1e3 * compiling[0], ratios[1], ratios[2]);
            columns.iter_mut().zip(ratios).for_each(|(column, ratio)| column.push(ratio));
        }
        for (name, summary) in SUMMARIES {
            let [running, compiling, verifying] = columns.each_ref().map(|column| summary(column));
            println!("{name:40}{running:8.2}{compiling:30.3}{verifying:9.2}");
        }
        Ok(())
    }

    /// Seconds to run and to compile, ours and the peer's; and to compile with and without `--verify`.
    fn measure(&self, program: &Benchmark) -> Result<[[f64; 2]; 3]> {
        let (source, in_c) = (&program.source, self.prepare(program)?);
        output(&mut self.build(source, "exe", "ours"))?;
        self.build_peer(peer().arg("-O2").arg(&in_c), "peer", program)?;
        let runner = |name| self.runner(name, program);
        let object = || self.build(source, "obj", "ours.o");
        let (mut peer_object, mut verified) = (peer(), object());
        peer_object.args(["-O2", "-c"]).arg(&in_c).arg("-o").arg(self.file("peer.o"));
        verified.arg("--verify");
        Ok([
            race(|| Ok([seconds(&mut runner("ours")?)?, seconds(&mut runner("peer")?)?]))?,
            race(|| Ok([seconds(&mut object())?, seconds(&mut peer_object)?]))?,
            race(|| Ok([seconds(&mut verified)?, seconds(&mut object())?]))?,
        ])
    }

    /// Writes the program's input, and gives its version in C.
    fn prepare(&self, program: &Benchmark) -> Result<PathBuf> {
        fs::write(self.file("input"), &program.input)?;
        if program.in_c.is_none() {
            fs::write(
                self.file("peer.c"),
                to_c::translate(&fs::read_to_string(&program.source)?)?,
            )?;
        }
        Ok(program.in_c.clone().unwrap_or(self.file("peer.c")))
    }

    /// Has `compiler` write the executable `name`, which must print the same as ours.
    fn build_peer(&self, compiler: &mut Command, name: &str, program: &Benchmark) -> Result {
        output(compiler.arg("-o").arg(self.file(name)))?;
        let printed = |name| output(&mut self.runner(name, program)?);
        if printed("ours")? != printed(name)? {
            return Err("the two programs print different things".into());
        }
        Ok(())
    }

    /// One run of an executable, which reads the input from its start.
    fn runner(&self, name: &str, program: &Benchmark) -> Result<Command> {
        let mut command = Command::new(self.file(name));
        command.args(&program.args).stdin(fs::File::open(self.file("input"))?);
        Ok(command)
    }
}

fn seconds(command: &mut Command) -> Result<f64> {
    let start = Instant::now();
    if !command.stdout(Stdio::null()).stderr(Stdio::null()).status()?.success() {
        return Err(format!("failed: {}", crate::words(command)).into());
    }
    Ok(start.elapsed().as_secs_f64())
}

/// The least of each time that `round` gives, over several rounds.
fn race<const N: usize>(mut round: impl FnMut() -> Result<[f64; N]>) -> Result<[f64; N]> {
    (0..ROUNDS).try_fold([f64::MAX; N], |best, _| {
        let times = round()?;
        Ok(std::array::from_fn(|at| best[at].min(times[at])))
    })
}

/// The most memory that the command has resident, as Linux reports it shortly before it ends.
fn peak_megabytes(command: &mut Command) -> Result<f64> {
    let mut child = command.stdout(Stdio::null()).spawn()?;
    let mut kilobytes = 0.0;
    while child.try_wait()?.is_none() {
        let status = fs::read_to_string(format!("/proc/{}/status", child.id())).unwrap_or_default();
        let peak = status.lines().find_map(|line| line.strip_prefix("VmHWM:")?.strip_suffix("kB"));
        kilobytes = peak.and_then(|peak| peak.trim().parse().ok()).unwrap_or(kilobytes);
        std::thread::sleep(Duration::from_micros(300));
    }
    Ok(kilobytes / 1024.0)
}
