//! The commands and their options.

use std::ffi::OsString;
use std::path::PathBuf;

use clap::{Args, Parser, Subcommand, ValueEnum, ValueHint};

use super::report::MessageFormat;

/// An optimizing compiler for Floey, Bril and WebAssembly that checks its own work
#[derive(Parser)]
#[command(name = "floey", version, arg_required_else_help = true)]
#[command(
    after_help = "FILE is Floey (.floey), Bril (.bril, .json), WebAssembly (.wasm, .wat) or Rtl (.rtl); `-` is standard input."
)]
pub(super) struct Arguments {
    /// Write errors, warnings and remarks for a `human`, or as `json`
    #[arg(long, global = true, value_name = "FORMAT", default_value = "human")]
    #[arg(hide_possible_values = true, display_order = 100)]
    pub(super) message_format: MessageFormat,
    #[command(subcommand)]
    pub(super) command: Command,
}

// Deferring builds only the options of the command that is run, which shortens every start.
#[derive(Subcommand)]
#[command(defer = true)]
pub(super) enum Command {
    /// Report errors and warnings, and produce nothing
    Check { file: PathBuf },
    /// Compile in memory and run
    Run(Run),
    /// Write an executable, an object file or assembly
    Build(Build),
    /// Optimize, and print the program
    Opt(Opt),
    /// Tell whether AFTER refines BEFORE: proved, tested, refuted (exit status 3) or unknown
    Verify(Verify),
    /// Measure lists of passes against each other
    Compare(Compare),
    /// Write a page that shows what each pass did
    Explain(Explain),
    /// Run WebAssembly test scripts through machine code
    Wast(Wast),
    /// Lay out Floey files in place
    Fmt(Fmt),
    /// List every pass, and each level's pipeline
    Passes,
    /// Print a script that completes this command in a shell
    Completions { shell: clap_complete::Shell },
}

// A doc comment on a group of options would replace that of each command that has it.

// The options of every command that compiles.
#[derive(Args)]
pub(super) struct Compile {
    /// 0: none; 1: never more operations than the source; 2: everything, for speed [default: 2]
    #[arg(short = 'O', value_name = "LEVEL", overrides_with = "level")]
    #[arg(value_parser = clap::value_parser!(u8).range(..=2))]
    pub(super) level: Option<u8>,
    /// Run exactly these passes
    #[arg(long, value_name = "A,B,…")]
    pub(super) passes: Option<String>,
    /// Print the program after this pass, or `all`, to standard error
    #[arg(long, value_name = "PASS", value_delimiter = ',')]
    pub(super) dump_after: Vec<String>,
    /// Show only the function of this name, in what is printed or drawn
    #[arg(long, value_name = "NAME")]
    pub(super) function: Option<String>,
    /// Check the result of each pass
    #[arg(long)]
    pub(super) verify: bool,
    /// As --verify, and stop with status 4 unless every function is proved
    #[arg(long)]
    pub(super) require_proof: bool,
    /// Report each rewrite, and each candidate that was left
    #[arg(long)]
    pub(super) remarks: bool,
    /// How much code passes may copy, as a percentage of the usual amount
    #[arg(long, value_name = "PERCENT|unlimited", value_parser = super::compile::budget)]
    pub(super) budget: Option<floey_tree::Budget>,
    /// Allocate from only N registers of each class
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u8).range(4..))]
    pub(super) registers: Option<u8>,
    /// The processors that the code must run on [default: native for `run`, else baseline]
    #[arg(long, value_name = "CPU", value_parser = super::compile::cpu())]
    pub(super) cpu: Option<crate::Cpu>,
    /// Report the time in each pass
    #[arg(long)]
    pub(super) time_passes: bool,
    /// WebAssembly: run all of -O2's passes even on a module from an optimizing compiler
    #[arg(long)]
    pub(super) reoptimize: bool,
    /// WebAssembly: call this export on the arguments, and print its results
    #[arg(long, value_name = "NAME")]
    pub(super) invoke: Option<String>,
    /// WebAssembly: let the module use the files in this folder
    #[arg(long = "dir", value_name = "FOLDER")]
    pub(super) folders_given: Vec<OsString>,
    /// WebAssembly: give the module this variable, or the one that its process has
    #[arg(long = "env", value_name = "NAME[=VALUE]")]
    pub(super) environment: Vec<OsString>,
}

// Where `extern` functions come from, besides the C and maths libraries.
#[derive(Args)]
pub(super) struct Libraries {
    /// Link with this library
    #[arg(short = 'l', value_name = "NAME")]
    pub(super) names: Vec<String>,
    /// Look for libraries in this folder
    #[arg(short = 'L', value_name = "FOLDER")]
    pub(super) folders: Vec<PathBuf>,
}

#[derive(Args)]
pub(super) struct Run {
    #[command(flatten)]
    pub(super) compile: Compile,
    #[command(flatten)]
    pub(super) libraries: Libraries,
    /// Link with this object file or archive
    #[arg(long = "link", value_name = "OBJECT")]
    pub(super) objects: Vec<PathBuf>,
    /// Use the reference interpreter, which checks every memory access
    #[arg(long)]
    pub(super) interp: bool,
    /// Interpret, and report the operations executed
    #[arg(long)]
    pub(super) count: bool,
    /// The program, and then its own arguments, with or without `--` between
    #[arg(value_name = "FILE [ARG]", required = true, trailing_var_arg = true, value_hint = ValueHint::FilePath)]
    pub(super) program: Vec<OsString>,
}

#[derive(Args)]
pub(super) struct Build {
    #[command(flatten)]
    pub(super) compile: Compile,
    #[command(flatten)]
    pub(super) libraries: Libraries,
    /// What to write
    #[arg(long, value_name = "KIND", default_value = "exe")]
    pub(super) emit: Product,
    /// Where to write it
    #[arg(short, value_name = "OUT")]
    pub(super) output: PathBuf,
    /// Add source lines for debuggers
    #[arg(short = 'g')]
    pub(super) debug: bool,
    /// Also write a C header that declares the exported functions
    #[arg(long, value_name = "FILE")]
    pub(super) header: Option<PathBuf>,
    /// Also write a rule for make or ninja that lists the files read
    #[arg(long, value_name = "FILE")]
    pub(super) depfile: Option<PathBuf>,
    /// Also write the Rtl before and after each pass, for the checker that is proved in Coq
    #[arg(long, value_name = "FILE")]
    pub(super) certificate: Option<PathBuf>,
    /// The program; not needed for `--emit runtime`
    pub(super) file: Option<PathBuf>,
    /// Object files and archives to link with
    pub(super) objects: Vec<PathBuf>,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub(super) enum Product {
    /// An executable, linked by `cc`
    Exe,
    /// An ELF object file
    Obj,
    /// Assembly
    Asm,
    /// The runtime alone, as an object to link assembly with
    Runtime,
}

#[derive(Args)]
pub(super) struct Opt {
    #[command(flatten)]
    pub(super) compile: Compile,
    /// The form to print [default: by the ending of OUT, or else that of the input]
    #[arg(long, value_name = "FORM")]
    pub(super) emit: Option<Form>,
    /// Write to this file, not to standard output
    #[arg(short, value_name = "OUT")]
    pub(super) output: Option<PathBuf>,
    #[arg(default_value = "-")]
    pub(super) file: PathBuf,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub(super) enum Form {
    Floey,
    Bril,
    BrilJson,
    Rtl,
    /// Control-flow and interference graphs, for Graphviz
    Dot,
}

#[derive(Args)]
pub(super) struct Compare {
    /// A list of passes, or a level such as `O1`; give it once for each column
    #[arg(long, value_name = "A,B,…", required = true)]
    pub(super) passes: Vec<String>,
    /// Print comma-separated values, not a table
    #[arg(long)]
    pub(super) csv: bool,
    /// Stop each run after this many operations
    #[arg(long, value_name = "N", default_value = "1000000000")]
    pub(super) fuel: u64,
    /// A program, or a folder of them
    #[arg(value_name = "FILE|FOLDER")]
    pub(super) path: PathBuf,
    /// The program's arguments [default: those in its `-- run:` or `# ARGS:` line]
    #[arg(value_name = "ARG", last = true)]
    pub(super) args: Vec<String>,
}

#[derive(Args)]
pub(super) struct Explain {
    #[command(flatten)]
    pub(super) compile: Compile,
    /// The page to write
    #[arg(short, value_name = "OUT.html")]
    pub(super) output: PathBuf,
    pub(super) file: PathBuf,
    /// Arguments with which to count the operations executed after each pass [default: those in
    /// its `-- run:` or `# ARGS:` line]
    #[arg(value_name = "ARG", last = true)]
    pub(super) args: Vec<String>,
}

#[derive(Args)]
pub(super) struct Wast {
    /// The level at which each module is compiled
    #[arg(short = 'O', value_name = "LEVEL", default_value = "2", overrides_with = "level")]
    #[arg(value_parser = clap::value_parser!(u8).range(..=2))]
    pub(super) level: u8,
    /// Check the result of each pass
    #[arg(long)]
    pub(super) verify: bool,
    #[arg(value_name = "FILE", required = true)]
    pub(super) files: Vec<PathBuf>,
}

#[derive(Args)]
pub(super) struct Fmt {
    /// Change nothing; list the files that would change, with exit status 1
    #[arg(long)]
    pub(super) check: bool,
    #[arg(value_name = "FILE", required = true)]
    pub(super) files: Vec<PathBuf>,
}

#[derive(Args)]
pub(super) struct Verify {
    pub(super) before: PathBuf,
    pub(super) after: PathBuf,
    /// Exit with status 4 if the answer is only `tested`
    #[arg(long)]
    pub(super) require_proof: bool,
}
