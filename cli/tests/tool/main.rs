//! End-to-end tests. Each runs the built command in a folder of its own.

mod batch;
mod damage;
mod dumps;
mod files;
mod images;
mod keys;
mod layouts;
mod logs;
mod manual;
mod programmer;
mod provision;
mod repair;
mod salvage;
mod serve;
mod sheet_values;
mod sheets;
mod simulation;
mod upkeep;

use std::fs;
use std::io::Write;
use std::path::PathBuf;
use std::process::{Command, Output, Stdio};

use norlog::{Config, Volume};
use norlog_sim::Flash;
use serde_json::Value;

/// A scratch folder to run the command in.
struct Bench(tempfile::TempDir);

impl Bench {
    fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    /// With an empty volume in `img`.
    fn formatted(size: &str) -> Self {
        let bench = Self::new();
        bench.ok(&format!("format img --size {size}"));
        bench
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    fn read(&self, name: &str) -> Vec<u8> {
        fs::read(self.path(name)).unwrap_or_else(|error| panic!("{name}: {error}"))
    }

    fn text(&self, name: &str) -> String {
        String::from_utf8(self.read(name)).unwrap()
    }

    fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        let path = self.path(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, content).unwrap();
    }

    /// `line` holds the arguments, set apart by single spaces.
    fn command(&self, line: &str) -> Command {
        self.command_with(line.split(' '))
    }

    fn command_with<'a>(&self, arguments: impl Iterator<Item = &'a str>) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_norlog"));
        command.args(arguments).current_dir(self.0.path());
        command.env_remove("CLICOLOR_FORCE").env_remove("NO_COLOR");
        command
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(Stdio::piped());
        command
    }

    fn feed(&self, line: &str, input: &[u8]) -> Run {
        let mut child = self.command(line).spawn().unwrap();
        // A command may refuse its input without reading all of it.
        _ = child.stdin.take().unwrap().write_all(input);
        let output = child.wait_with_output().unwrap();
        Run {
            line: line.into(),
            output,
        }
    }

    fn run(&self, line: &str) -> Run {
        self.feed(line, b"")
    }

    /// As `run`, with a shell's quoting.
    fn shell(&self, line: &str) -> Run {
        let words = shlex::split(line).unwrap();
        let mut command = self.command_with(words.iter().map(String::as_str));
        Run {
            line: line.into(),
            output: command.output().unwrap(),
        }
    }

    /// The standard output of a command that must succeed.
    #[track_caller]
    fn ok(&self, line: &str) -> String {
        self.run(line).exits(0).stdout()
    }

    #[track_caller]
    fn json(&self, line: &str) -> Value {
        serde_json::from_str(&self.ok(line)).unwrap()
    }

    /// The command must fail, name `cause`, and leave `img` as it was.
    #[track_caller]
    fn refuses(&self, line: &str, cause: &str) -> Run {
        let before = fs::read(self.path("img")).ok();
        let run = self.run(line).exits(1).says(cause);
        assert!(
            fs::read(self.path("img")).ok() == before,
            "{line}: the image changed"
        );
        run
    }

    /// Boots firmware from `img`, and saves what it leaves.
    fn firmware<T>(&self, program: impl FnOnce(&mut Volume<Flash>) -> T) -> T {
        let flash = Flash::from_bytes(&self.read("img"));
        let mut volume = norlog::mount(flash.clone(), Config::new()).unwrap();
        let result = program(&mut volume);
        self.write("img", flash.to_bytes());
        result
    }
}

struct Run {
    line: String,
    output: Output,
}

impl Run {
    fn stdout(&self) -> String {
        String::from_utf8(self.output.stdout.clone()).unwrap()
    }

    fn stderr(&self) -> String {
        String::from_utf8(self.output.stderr.clone()).unwrap()
    }

    fn code(&self) -> i32 {
        self.output.status.code().unwrap()
    }

    #[track_caller]
    fn exits(self, code: i32) -> Self {
        assert_eq!(self.code(), code, "{}: {}", self.line, self.stderr());
        self
    }

    #[track_caller]
    fn is_quiet(&self) {
        assert_eq!(self.stderr(), "", "{}", self.line);
    }

    #[track_caller]
    fn says(self, message: &str) -> Self {
        let said = self.stderr();
        assert!(
            said.contains(message),
            "{}: expected {message:?} in {said:?}",
            self.line
        );
        self
    }
}

fn noise(seed: u64, len: usize) -> Vec<u8> {
    let mut bytes = vec![0; len];
    fastrand::Rng::with_seed(seed).fill(&mut bytes);
    bytes
}

/// Every file and directory below `root` by its relative path, with each file's content.
fn tree(root: &std::path::Path) -> Vec<(PathBuf, Option<Vec<u8>>)> {
    let entries = walkdir::WalkDir::new(root).min_depth(1).sort_by_file_name();
    let describe = |entry: walkdir::Result<walkdir::DirEntry>| {
        let path = entry.unwrap().into_path();
        (
            path.strip_prefix(root).unwrap().to_owned(),
            fs::read(&path).ok(),
        )
    };
    entries.into_iter().map(describe).collect()
}
