//! Run time against the faster of gcc and clang, where each compiler uses all that the processor has.

use std::path::Path;
use std::process::Command;

use super::programs::{Benchmark, programs};
use super::{Bench, SUMMARIES, c_compiler, peer, race, seconds};
use crate::{Result, output};

/// No gain counts as more than twofold, so that no single program can carry the mean.
const LEAST_RATIO: f64 = 0.5;

pub(super) fn peers() -> [Command; 2] {
    [peer(), c_compiler("PEER_CLANG", "clang-19")]
}

pub(super) fn report(bench: &Bench, folder: &Path) -> Result {
    let programs = programs(folder)?;
    println!("\n{}", folder.display());
    println!("{:22}{:>9}{:>9}{:>9}{:>8}", "", "run ms", "cc ms", "clang ms", "ratio");
    let mut ratios = Vec::new();
    for program in &programs {
        let name = program.source.file_stem().unwrap_or_default().to_string_lossy();
        let seconds = measure(bench, program).map_err(|why| format!("{name}: {why}"))?;
        let [ours, first, second] = seconds.map(|it| 1e3 * it);
        let ratio = ours / first.min(second);
        println!("{name:22}{ours:9.1}{first:9.1}{second:9.1}{ratio:8.2}");
        ratios.push(ratio.max(LEAST_RATIO));
    }
    for (name, summary) in SUMMARIES {
        println!("{name:49}{:8.2}", summary(&ratios));
    }
    Ok(())
}

/// The seconds that our executable runs, and each peer's.
fn measure(bench: &Bench, program: &Benchmark) -> Result<[f64; 3]> {
    let (in_c, names) = (bench.prepare(program)?, ["ours", "first", "second"]);
    output(bench.build(&program.source, "exe", names[0]).args(["--cpu", "native"]))?;
    for (mut peer, name) in peers().into_iter().zip(&names[1..]) {
        bench.build_peer(peer.args(["-O3", "-march=native"]).arg(&in_c), name, program)?;
    }
    let run = |name| seconds(&mut bench.runner(name, program)?);
    race(|| Ok([run(names[0])?, run(names[1])?, run(names[2])?]))
}
