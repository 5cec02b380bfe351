//! What the `tracing` spans of the passes are used for: `--time-passes`, `FLOEY_LOG`, and progress
//! on a terminal. With none of those, nothing is set up.

use std::fmt;
use std::io::{self, IsTerminal};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use tracing::field::Field;
use tracing::span::{Attributes, Id};
use tracing::{Metadata, Subscriber};
use tracing_subscriber::filter::{Targets, filter_fn};
use tracing_subscriber::fmt::format::FmtSpan;
use tracing_subscriber::layer::{Context, Layer, SubscriberExt};
use tracing_subscriber::registry::LookupSpan;
use tracing_subscriber::util::SubscriberInitExt;

use crate::Error;

/// A compilation that takes longer than this shows its progress.
const PATIENCE: Duration = Duration::from_secs(2);

/// Watches one compilation. Dropping it ends the progress line and prints the times.
#[derive(Default)]
pub(super) struct Watch {
    clock: Clock,
    prints_times: bool,
    progress: Option<(mpsc::Sender<()>, JoinHandle<()>)>,
}

impl Watch {
    /// `is_quiet` tells that nothing else writes to standard error meanwhile.
    pub(super) fn start(prints_times: bool, is_quiet: bool) -> Result<Watch, Error> {
        let log = std::env::var("FLOEY_LOG").ok().filter(|filter| !filter.is_empty());
        let shows_progress = is_quiet && log.is_none() && io::stderr().is_terminal();
        let clock = Clock::default();
        if prints_times || shows_progress || log.is_some() {
            let targets =
                log.map(|filter| filter.parse::<Targets>()).transpose().map_err(|error| {
                    Error::failed(
                        format!("cannot read FLOEY_LOG: {error}"),
                        "write a level, as in `info`, or `floey=debug`",
                    )
                })?;
            let lines = tracing_subscriber::fmt::layer()
                .with_writer(io::stderr)
                .with_span_events(FmtSpan::CLOSE);
            let passes = filter_fn(|metadata: &Metadata<'_>| {
                metadata.is_span() && metadata.name() == "pass"
            });
            // A program that embeds the command may have a subscriber of its own.
            _ = tracing_subscriber::registry()
                .with(clock.clone().with_filter(passes))
                .with(targets.map(|targets| lines.with_filter(targets)))
                .try_init();
        }
        let progress = shows_progress.then(|| {
            let ((stop, stopped), clock) = (mpsc::channel(), clock.clone());
            Some((
                stop,
                thread::Builder::new().spawn(move || show_progress(&clock, &stopped)).ok()?,
            ))
        });
        Ok(Watch { clock, prints_times, progress: progress.flatten() })
    }

    /// Clears the progress line, so that something else can be written.
    pub(super) fn stop_progress(&mut self) {
        if let Some((stop, thread)) = self.progress.take() {
            drop(stop);
            _ = thread.join();
        }
    }
}

impl Drop for Watch {
    fn drop(&mut self) {
        self.stop_progress();
        if self.prints_times {
            let times = self.clock.times();
            let total: Duration = times.passes.iter().map(|pass| pass.spent).sum();
            let mut table = format!("{:>10}  {:>5}  {:>5}  pass\n", "ms", "share", "runs");
            for Pass { name, spent, runs } in &times.passes {
                let share = 100.0 * spent.div_duration_f64(total);
                table += &format!(
                    "{:10.3}  {share:4.0}%  {runs:5}  {name}\n",
                    spent.as_secs_f64() * 1e3
                );
            }
            super::say(format_args!("{table}{:10.3}  {:12}  total", total.as_secs_f64() * 1e3, ""));
        }
    }
}

fn show_progress(clock: &Clock, stopped: &mpsc::Receiver<()>) {
    let (start, mut wait, mut is_shown) = (Instant::now(), PATIENCE, false);
    while stopped.recv_timeout(wait) == Err(RecvTimeoutError::Timeout) {
        let times = clock.times();
        // Before the first pass, the command is waiting for its input.
        if let Some(pass) = times.passes.get(times.latest) {
            eprint!("\r\x1b[Kcompiling: {} ({} s)", pass.name, start.elapsed().as_secs());
            is_shown = true;
        }
        wait = Duration::from_millis(200);
    }
    if is_shown {
        eprint!("\r\x1b[K");
    }
}

/// Sums the time in each pass.
#[derive(Clone, Default)]
struct Clock(Arc<Mutex<Times>>);

#[derive(Default)]
struct Times {
    /// In the order of their first runs.
    passes: Vec<Pass>,
    latest: usize,
}

struct Pass {
    name: String,
    spent: Duration,
    runs: usize,
}

/// Kept with each open span.
struct Running {
    pass: usize,
    since: Instant,
    /// The time in passes within this one, which is counted there.
    inside: Duration,
}

impl Clock {
    fn times(&self) -> MutexGuard<'_, Times> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl<S: Subscriber + for<'a> LookupSpan<'a>> Layer<S> for Clock {
    fn on_new_span(&self, attributes: &Attributes<'_>, id: &Id, context: Context<'_, S>) {
        let mut name = String::new();
        attributes.record(&mut |field: &Field, value: &dyn fmt::Debug| {
            if field.name() == "name" {
                name = format!("{value:?}").trim_matches('"').into();
            }
        });
        let mut times = self.times();
        times.latest =
            times.passes.iter().position(|pass| pass.name == name).unwrap_or_else(|| {
                times.passes.push(Pass { name, spent: Duration::ZERO, runs: 0 });
                times.passes.len() - 1
            });
        if let Some(span) = context.span(id) {
            span.extensions_mut().insert(Running {
                pass: times.latest,
                since: Instant::now(),
                inside: Duration::ZERO,
            });
        }
    }

    fn on_close(&self, id: Id, context: Context<'_, S>) {
        let Some(span) = context.span(&id) else { return };
        let Some(running) = span.extensions_mut().remove::<Running>() else { return };
        let elapsed = running.since.elapsed();
        if let Some(parent) = span.parent()
            && let Some(outer) = parent.extensions_mut().get_mut::<Running>()
        {
            outer.inside += elapsed;
        }
        let pass = &mut self.times().passes[running.pass];
        pass.spent += elapsed.saturating_sub(running.inside);
        pass.runs += 1;
    }
}
