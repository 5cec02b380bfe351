//! WebAssembly modules, against Wasmtime.

use std::fs;
use std::path::Path;
use std::process::Command;

use super::{Bench, SUMMARIES, race, seconds};
use crate::{Result, output};

/// Prints the processor seconds that Wasmtime takes to compile a module, and the seconds that it runs.
const PEER: &str = "
import sys, time, wasmtime as w
engine, code = w.Engine(), open(sys.argv[1], 'rb').read()
before = time.process_time()
module = w.Module(engine, code)
compiling = time.process_time() - before
config, linker, store = w.WasiConfig(), w.Linker(engine), w.Store(engine)
config.argv = sys.argv[1:]
store.set_wasi(config)
linker.define_wasi()
start = linker.instantiate(store, module).exports(store)['_start']
before = time.perf_counter()
start(store)
print(compiling, time.perf_counter() - before)
";

/// The modules that the folder's `modules.txt` lists, one to a line with its arguments.
pub(super) fn report(bench: &Bench, folder: &Path) -> Result {
    println!(
        "\n{}\n{:22}{:>9}{:>9}{:>8}{:>12}{:>9}{:>8}",
        folder.display(),
        "",
        "run ms",
        "peer ms",
        "ratio",
        "compile ms",
        "peer ms",
        "ratio"
    );
    let mut columns: [Vec<f64>; 2] = Default::default();
    for line in fs::read_to_string(folder.join("modules.txt"))?.lines() {
        let words: Vec<&str> = line.split_whitespace().collect();
        let Some((name, args)) = words.split_first() else { continue };
        let module = folder.join(format!("{name}.wasm"));
        output(&mut bench.build(&module, "exe", "ours"))?;
        let best = race(|| {
            let peer = output(Command::new("python3").args(["-c", PEER]).arg(&module).args(args))?;
            let peer: Vec<f64> =
                peer.split_whitespace().map(str::parse).collect::<std::result::Result<_, _>>()?;
            // On one thread, the time is the processor's.
            let compiling =
                seconds(bench.build(&module, "obj", "ours.o").env("RAYON_NUM_THREADS", "1"))?;
            let running = seconds(Command::new(bench.file("ours")).args(args))?;
            Ok([running, peer[1], compiling, peer[0]])
        })?;
        let ([run, peer_run, compile, peer_compile], ratios) =
            (best.map(|it| 1e3 * it), [best[0] / best[1], best[2] / best[3]]);
        println!(
            "{name:22}{run:9.1}{peer_run:9.1}{:8.2}{compile:12.1}{peer_compile:9.1}{:8.2}",
            ratios[0], ratios[1]
        );
        columns.iter_mut().zip(ratios).for_each(|(column, ratio)| column.push(ratio));
    }
    for (name, summary) in SUMMARIES {
        println!("{name:40}{:8.2}{:29.2}", summary(&columns[0]), summary(&columns[1]));
    }
    Ok(())
}
