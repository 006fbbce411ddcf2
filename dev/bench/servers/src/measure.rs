//! Runs a job, checks its answer, and measures its time, traffic and memory.

use std::io::{BufRead, BufReader, Read};
use std::process::{Child, Command, Stdio};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use sketchdiff_testkit::Relay;

use crate::dataset::{Dataset, Servers};
use crate::memory::Peak;
use crate::options::Options;

/// How often a run is looked in on, which bounds the error in its time.
const TICK: Duration = Duration::from_millis(2);

/// Memory is sampled once in so many ticks, as that takes processor time from the run.
const TICKS_A_SAMPLE: u32 = 10;

#[derive(Clone, Copy, clap::ValueEnum)]
pub enum Link {
    Loopback,
    /// 100 Mbit/s to each server, and 50 ms a round trip
    Slow,
}

impl Link {
    pub fn title(self) -> &'static str {
        match self {
            Self::Loopback => "on loopback",
            Self::Slow => "at 100 Mbit/s and 50 ms",
        }
    }

    fn relay(self, port: u16) -> Relay {
        match self {
            Self::Loopback => Relay::to(port),
            Self::Slow => Relay::slow(port, Duration::from_millis(50), 100e6),
        }
    }
}

/// Something to measure.
pub trait Job {
    fn title(&self) -> &'static str;

    /// Prepares the servers, untimed, and gives programs to run at the same time. Traffic is counted
    /// on connections to `relayed`, and not on those to `direct`.
    fn programs(&self, direct: &Dataset, relayed: &Dataset) -> Vec<Command>;

    /// How many lines a right answer has, if that is known.
    fn expected_lines(&self, dataset: &Dataset) -> Option<u64>;

    fn expected_status(&self, dataset: &Dataset) -> i32;
}

#[derive(Clone)]
pub enum Ending {
    Finished,
    /// The other figures are those up to the time limit.
    Stopped,
    Failed(String),
}

#[derive(Clone)]
pub struct Measurement {
    pub ending: Ending,
    /// The median.
    pub seconds: f64,
    /// How many runs `seconds` comes from.
    pub runs: usize,
    /// The most of any run.
    pub bytes: u64,
    pub client_memory: Peak,
    /// Of any one backend or worker.
    pub server_memory: Peak,
}

impl Measurement {
    pub fn finished(&self) -> bool {
        matches!(self.ending, Ending::Finished)
    }
}

/// One run that checks the answer and watches memory; then, if that was quick, undisturbed ones.
pub fn measure(
    job: &dyn Job,
    dataset: &Dataset,
    servers: &Servers,
    options: &Options,
) -> Measurement {
    measure_in_turn(&[job], dataset, servers, options).remove(0)
}

/// The same for several jobs. Their timed runs take turns, so that a slow spell of the machine meets all.
pub fn measure_in_turn(
    jobs: &[&dyn Job],
    dataset: &Dataset,
    servers: &Servers,
    options: &Options,
) -> Vec<Measurement> {
    let run = |job, watched| run_once(job, dataset, servers, options, watched);
    let mut results = Vec::from_iter(jobs.iter().map(|&job| {
        eprintln!("running {} on {}", job.title(), dataset.right.database);
        (run(job, true), Vec::new())
    }));
    for _ in 0..options.runs {
        for (&job, (result, times)) in jobs.iter().zip(&mut results) {
            if result.finished() && result.seconds <= options.quick as f64 {
                let repeat = run(job, false);
                result.bytes = result.bytes.max(repeat.bytes);
                times.push(repeat.seconds);
                if !repeat.finished() {
                    (*result, *times) = (repeat, Vec::new());
                }
            }
        }
    }
    let each = results.into_iter().map(|(mut result, mut times)| {
        times.sort_by(f64::total_cmp);
        if let Some(&median) = times.get(times.len() / 2) {
            (result.seconds, result.runs) = (median, times.len());
        }
        result
    });
    each.collect()
}

fn run_once(
    job: &dyn Job,
    dataset: &Dataset,
    servers: &Servers,
    options: &Options,
    watched: bool,
) -> Measurement {
    let limit = Duration::from_secs(options.limit);
    let relays = [dataset.left.port, dataset.right.port].map(|port| options.link.relay(port));
    let relayed = Dataset {
        left: dataset.left.through(&relays[0]),
        right: dataset.right.through(&relays[1]),
        ..*dataset
    };
    let programs = job.programs(dataset, &relayed);
    let traffic = || relays.iter().map(Relay::bytes).sum::<u64>();
    let (mut client_memory, mut server_memory) = (Peak::default(), Peak::default());

    let (start, bytes_before) = (Instant::now(), traffic());
    let mut running: Vec<_> = programs
        .into_iter()
        .map(|program| Process::start(program, watched))
        .collect();
    let mut ticks = 0;
    while running.iter_mut().any(Process::is_running) && start.elapsed() < limit {
        if watched && ticks % TICKS_A_SAMPLE == 0 {
            client_memory.sample(running.iter().map(|process| process.child.id()));
            server_memory.sample(
                [&servers.left, &servers.right]
                    .iter()
                    .flat_map(|c| c.processes()),
            );
        }
        ticks += 1;
        thread::sleep(TICK);
    }
    let (elapsed, bytes) = (start.elapsed(), traffic() - bytes_before);

    let status = job.expected_status(dataset);
    let lines: Vec<_> = running
        .into_iter()
        .map(|process| process.finish(status))
        .collect();
    servers.quiesce();
    let expected = job.expected_lines(dataset);
    let ending = match lines.into_iter().sum::<Result<u64, _>>() {
        _ if elapsed >= limit => Ending::Stopped,
        Err(error) => Ending::Failed(error),
        Ok(lines) if let Some(expected) = expected.filter(|&count| watched && count != lines) => {
            Ending::Failed(format!("{lines} lines, not {expected}"))
        }
        Ok(_) => Ending::Finished,
    };
    Measurement {
        ending,
        seconds: elapsed.as_secs_f64(),
        runs: 1,
        bytes,
        client_memory,
        server_memory,
    }
}

struct Process {
    child: Child,
    lines: Option<JoinHandle<u64>>,
    errors: JoinHandle<String>,
}

impl Process {
    fn start(mut program: Command, count_lines: bool) -> Self {
        let output = if count_lines {
            Stdio::piped()
        } else {
            Stdio::null()
        };
        let spawned = program
            .stdin(Stdio::null())
            .stdout(output)
            .stderr(Stdio::piped())
            .spawn();
        let mut child = spawned.unwrap_or_else(|e| panic!("{:?}: {e}", program.get_program()));
        let lines = child
            .stdout
            .take()
            .map(|pipe| thread::spawn(|| lines_in(pipe)));
        let pipe = child.stderr.take().expect("a piped stream");
        let errors = thread::spawn(|| std::io::read_to_string(pipe).unwrap_or_default());
        Self {
            child,
            lines,
            errors,
        }
    }

    fn is_running(&mut self) -> bool {
        self.child.try_wait().expect("our own child").is_none()
    }

    /// Ends it if need be, and gives its count of lines, or else its last complaint.
    fn finish(mut self, expected_status: i32) -> Result<u64, String> {
        self.child.kill().expect("our own child");
        let status = self.child.wait().expect("our own child");
        if status.code() == Some(expected_status) {
            return Ok(self
                .lines
                .map_or(0, |counter| counter.join().expect("the pipe reads")));
        }
        let errors = self.errors.join().expect("the pipe reads");
        Err(format!(
            "{status}: {}",
            errors.lines().next_back().unwrap_or_default()
        ))
    }
}

fn lines_in(pipe: impl Read) -> u64 {
    let (mut reader, mut lines) = (BufReader::with_capacity(1 << 16, pipe), 0);
    while reader.skip_until(b'\n').expect("the pipe reads") > 0 {
        lines += 1;
    }
    lines
}
