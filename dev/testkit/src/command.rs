//! Runs programs, `sketchdiff` above all.

use std::io::Read;
use std::process::{Child, Command, Stdio};
use std::thread::{self, JoinHandle};
use std::time::Duration;

use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;

use crate::{Comparison, Difference, Endpoint, PROMPTLY, Refusal, stage, within};

/// `sketchdiff diff LEFT RIGHT`, ready for more arguments.
pub fn diff(left: &Endpoint, right: &Endpoint) -> Command {
    let mut command = stage::sketchdiff();
    command.args(["diff", &left.conninfo(), &right.conninfo()]);
    command
}

/// The whole command line of a comparison, printing `jsonl`.
pub fn diff_jsonl(left: &Endpoint, right: &Endpoint, comparison: &Comparison) -> Command {
    let mut command = diff(left, right);
    command
        .args(comparison.command_arguments())
        .args(["--format", "jsonl"]);
    command
}

/// Runs a program to its end.
pub fn run(command: &mut Command) -> Outcome {
    Running::start(command).finish_within(Duration::MAX)
}

/// Runs a program that must exit with 0, and gives its standard output.
#[track_caller]
pub fn succeed(command: &mut Command) -> String {
    let outcome = run(command);
    assert_eq!(
        outcome.code,
        Some(0),
        "{:?}: {}\n{:.4000}",
        command.get_program(),
        outcome.stderr,
        outcome.stdout
    );
    outcome.stdout
}

/// How a program ended.
#[derive(Debug)]
pub struct Outcome {
    /// Absent if a signal ended it.
    pub code: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

impl Outcome {
    /// Panics unless the program exited with `code` and its standard error holds each of `words`.
    #[track_caller]
    pub fn assert(&self, code: i32, words: &[&str]) -> &Self {
        let has_words = words.iter().all(|word| self.stderr.contains(word));
        assert!(
            self.code == Some(code) && has_words,
            "expected status {code} and {words:?}, got {:?}\n{}\n{:.2000}",
            self.code,
            self.stderr,
            self.stdout
        );
        self
    }

    /// Reads the outcome of [`diff_jsonl`]. Panics if the exit status and the output disagree.
    #[track_caller]
    pub fn differences(self) -> Result<Vec<Difference>, Refusal> {
        if self.code == Some(2) {
            return Err(Refusal {
                sqlstate: None,
                text: self.stderr,
            });
        }
        let found = Difference::parse_all(self.stdout.lines());
        assert_eq!(
            self.code,
            Some(i32::from(!found.is_empty())),
            "{}",
            self.stderr
        );
        Ok(found)
    }
}

/// A program in the background, killed if dropped.
pub struct Running {
    child: Child,
    output: Option<[JoinHandle<String>; 2]>,
}

impl Running {
    pub fn start(command: &mut Command) -> Self {
        let spawned = command
            .stdout(Stdio::piped())
            .stderr(Stdio::piped())
            .spawn();
        let mut child = spawned.unwrap_or_else(|e| panic!("{:?}: {e}", command.get_program()));
        let output = [collect(child.stdout.take()), collect(child.stderr.take())];
        Self {
            child,
            output: Some(output),
        }
    }

    /// Does what Ctrl-C does.
    pub fn interrupt(&self) {
        kill(Pid::from_raw(self.child.id().cast_signed()), Signal::SIGINT).expect("our own child");
    }

    /// Waits for an end that must come promptly.
    #[track_caller]
    pub fn finish(self) -> Outcome {
        self.finish_within(PROMPTLY)
    }

    #[track_caller]
    fn finish_within(mut self, limit: Duration) -> Outcome {
        let mut status = None;
        within(limit, || {
            status = self.child.try_wait().expect("our own child");
            status.is_some()
        });
        let code = status.expect("the program ends promptly").code();
        let readers = self.output.take().expect("finishes once");
        let [stdout, stderr] = readers.map(|reader| reader.join().expect("output in UTF-8"));
        Outcome {
            code,
            stdout,
            stderr,
        }
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}

fn collect(pipe: Option<impl Read + Send + 'static>) -> JoinHandle<String> {
    let pipe = pipe.expect("a piped stream");
    thread::spawn(move || std::io::read_to_string(pipe).expect("output in UTF-8"))
}
