//! The testkit keeps its own promises.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::path::Path;
use std::process::{Command, Stdio};
use std::thread;
use std::time::{Duration, Instant};

use sketchdiff_testkit::{Cluster, Postgres, Relay, wait_until};

/// Set in the copy of this program that is to be killed.
const VICTIM: &str = "SKETCHDIFF_TEST_VICTIM";

#[test]
fn a_cluster_goes_when_its_process_is_killed() {
    if std::env::var_os(VICTIM).is_some() {
        let cluster = Cluster::private(&[]);
        eprintln!(
            "{} {}",
            cluster.processes()[0],
            cluster.directory().display()
        );
        // Until killed, or until the parent goes.
        std::io::stdin().read_line(&mut String::new()).unwrap();
        return;
    }
    let mut victim = Command::new(std::env::current_exe().unwrap())
        .args([
            "--exact",
            "--nocapture",
            "harness::a_cluster_goes_when_its_process_is_killed",
        ])
        .env(VICTIM, "")
        .stdin(Stdio::piped())
        .stdout(Stdio::null())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    let line = BufReader::new(victim.stderr.take().unwrap())
        .lines()
        .next()
        .unwrap()
        .unwrap();
    let (pid, directory) = line.split_once(' ').unwrap();
    let traces = [&Path::new("/proc").join(pid), Path::new(directory)];
    assert!(traces.iter().all(|path| path.exists()), "{line}");
    victim.kill().unwrap();
    victim.wait().unwrap();
    wait_until("the cluster is gone", || {
        !traces.iter().any(|path| path.exists())
    });
}

#[test]
fn clusters_share_no_identity() {
    for postgres in [Postgres::all(), Postgres::bare(11..=14)].concat() {
        let [one, other] = [(); 2].map(|()| Cluster::of(postgres, &[]));
        let identifier = "select system_identifier from pg_control_system()";
        assert_ne!(
            one.admin().value(identifier),
            other.admin().value(identifier)
        );
        assert_ne!(one.endpoint().password, other.endpoint().password);
        one.admin().run("set timezone = 'Asia/Tokyo'");
    }
}

#[test]
fn the_relay_counts_delays_and_cuts() {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let round_trip = Duration::from_millis(40);
    let relay = Relay::with_latency(listener.local_addr().unwrap().port(), round_trip);
    thread::spawn(move || {
        let (echo, _) = listener.accept()?;
        std::io::copy(&mut &echo, &mut &echo)
    });
    let mut client = TcpStream::connect(("127.0.0.1", relay.port())).unwrap();
    let (start, mut reply) = (Instant::now(), [0; 5]);
    client.write_all(b"hello").unwrap();
    client.read_exact(&mut reply).unwrap();
    assert!(start.elapsed() >= round_trip);
    assert_eq!((&reply, relay.bytes()), (b"hello", 10));

    relay.cut_after(12);
    client.write_all(b"again").unwrap();
    assert!(client.read_exact(&mut reply).is_err());
}
