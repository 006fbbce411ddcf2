//! The ways to reach a server, and the kinds of server that people have.

use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::path::Path;

use sketchdiff_testkit::command::{self, Outcome, Running};
use sketchdiff_testkit::{
    Cluster, Database, Endpoint, Extension, Pair, Pooler, Postgres, Relay, Session, Side, stage,
    wait_until,
};

use crate::fixtures::{EDIT, FOREVER, TABLE, edited_pair, stalling_view, wait_until_stalled};

const FOUND: &[&str] = &["1 changed"];

/// Runs `sketchdiff diff` with nothing of the user's own configuration in reach.
fn diff(left: &str, right: &str, home: &Path, variables: &[(&str, &str)]) -> Outcome {
    let mut diff = stage::sketchdiff();
    diff.env("HOME", home).env("PGSYSCONFDIR", home.join("etc"));
    command::run(
        diff.envs(variables.iter().copied())
            .args(["diff", left, right, "-t", "t"]),
    )
}

fn write_private(path: &Path, text: &str) {
    fs::create_dir_all(path.parent().unwrap()).unwrap();
    fs::write(path, text).unwrap();
    fs::set_permissions(path, fs::Permissions::from_mode(0o600)).unwrap();
}

/// A pair with one changed row, whose right side has a cluster of its own.
fn pair_with(right: &Cluster) -> Pair {
    let left = Database::create(&Cluster::shared(Side::Left), "");
    let pair = Pair::of(left, Database::create(right, ""), Extension::Neither);
    pair.on_both(TABLE);
    pair.on_right(EDIT);
    pair
}

#[test]
fn urls_variables_password_files_services_and_sockets() {
    let (pair, home) = (edited_pair(), tempfile::tempdir().unwrap());
    let (left, home) = (pair.left.endpoint().url(), home.path());
    let Endpoint {
        port,
        database,
        password,
        ..
    } = pair.right.endpoint();
    let run = |right: &str, variables: &[(&str, &str)]| diff(&left, right, home, variables);
    let bare = format!("host=127.0.0.1 port={port} dbname={database} user=postgres");

    run(&pair.right.endpoint().url(), &[]).assert(1, FOUND);
    run(&bare, &[]).assert(2, &["right side", "no password supplied"]);
    let port_text = port.to_string();
    let variables = [
        ("PGHOST", "127.0.0.1"),
        ("PGPORT", &port_text),
        ("PGUSER", "postgres"),
        ("PGPASSWORD", password),
    ];
    run(database, &variables).assert(1, FOUND);

    write_private(
        &home.join(".pgpass"),
        &format!("*:{port}:*:postgres:{password}\n"),
    );
    run(&bare, &[]).assert(1, FOUND);
    let sockets = pair.right.cluster().directory().display();
    run(&format!("{bare} host={sockets}"), &[]).assert(1, FOUND);

    let service = |name: &str| format!("[{name}]\n{}\n", bare.replace(' ', "\n"));
    write_private(&home.join(".pg_service.conf"), &service("own"));
    write_private(&home.join("etc/pg_service.conf"), &service("system"));
    run("service=own", &[]).assert(1, FOUND);
    run("postgresql://?service=system", &[]).assert(1, FOUND);
    run("service=absent", &[]).assert(2, &["absent"]);
}

#[test]
fn a_password_is_never_printed() {
    let (pair, home) = (edited_pair(), tempfile::tempdir().unwrap());
    let (left, right) = (pair.left.endpoint().conninfo(), pair.right.endpoint());
    let wrong = Endpoint {
        password: "hunter2".into(),
        ..right.clone()
    };
    for side in [
        wrong.url(),
        wrong.url().replace("postgresql", "postgresql+psycopg2"),
        wrong.url().replace("hunter2", "hunter2%zz"),
        wrong.conninfo().replace("hunter2", "a hunter2"),
    ] {
        // The variables keep a string that is taken for a database's name on our own server.
        let variables = [("PGHOST", "127.0.0.1"), ("PGPORT", &right.port.to_string())];
        let outcome = diff(&left, &side, home.path(), &variables);
        assert!(
            !outcome
                .assert(2, &["right side"])
                .stderr
                .contains("hunter2"),
            "{outcome:?}"
        );
    }
    for (verb, words) in [("sync", "unexpected"), ("diff", "right 2")] {
        let outcome = pair.command(verb, &[&wrong.conninfo()]);
        assert!(!outcome.assert(2, &[words]).stderr.contains("hunter2"));
    }
    let outcome = pair.command("diff", &["--format=html", "--verbose"]);
    assert!(!format!("{outcome:?}").contains(&right.password));
}

/// A new self-signed certificate and its key. `others` are its alternative names, if any.
fn certificate(folder: &Path, name: &str, others: &str) -> [String; 2] {
    let mut openssl = stage::isolated("openssl");
    openssl.args("req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2".split(' '));
    openssl.args([
        "-subj",
        &format!("/CN={name}"),
        "-out",
        "crt",
        "-keyout",
        "key",
    ]);
    if !others.is_empty() {
        openssl.args(["-addext", &format!("subjectAltName={others}")]);
    }
    command::succeed(openssl.current_dir(folder));
    ["crt", "key"].map(|file| fs::read_to_string(folder.join(file)).unwrap())
}

#[test]
fn scram_and_each_sslmode() {
    if !Postgres::chosen().can_run("all", &["ssl"]) {
        return;
    }
    let (cluster, home) = (Cluster::private(&[]), tempfile::tempdir().unwrap());
    let (pair, home) = (pair_with(&cluster), home.path());
    let left = pair.left.endpoint().conninfo();
    let run = |login: &Endpoint, more: &str| {
        diff(&left, &format!("{} {more}", login.conninfo()), home, &[])
    };
    run(pair.right.endpoint(), "sslmode=require").assert(2, &["does not support SSL"]);
    run(pair.right.endpoint(), "sslmode=prefer").assert(1, FOUND);

    pair.right.run("set password_encryption = 'scram-sha-256'");
    let [scram, certified] = ["scram", "certified"].map(|name| pair.right.create_role(name));
    pair.right.run("grant select on t to public");
    let [server, server_key] = certificate(home, "db.test", "");
    let [client, client_key] = certificate(home, &certified.user, "");
    cluster.write("data/server.crt", &server);
    cluster.write("data/server.key", &server_key);
    cluster.write("data/clients.crt", &client);
    let rules = format!(
        "host all postgres all md5\nhostssl all {} all cert\nhostssl all all all scram-sha-256\n",
        certified.user
    );
    cluster.write("data/pg_hba.conf", &rules);
    for statement in [
        "alter system set ssl = on",
        "alter system set ssl_ca_file = 'clients.crt'",
        "select pg_reload_conf()",
    ] {
        pair.right.run(statement);
    }
    wait_until("TLS is on", || cluster.admin().value("show ssl") == "on");
    for (name, text) in [
        ("server.crt", &server),
        ("client.crt", &client),
        ("client.key", &client_key),
    ] {
        write_private(&home.join(name), text);
    }

    let file = |setting: &str, name: &str| format!("{setting}={}", home.join(name).display());
    let (trusted, stranger) = (
        file("sslrootcert", "server.crt"),
        file("sslrootcert", "client.crt"),
    );
    let named = "host=db.test hostaddr=127.0.0.1";
    for (settings, refusal) in [
        (String::new(), None),
        ("sslmode=disable".into(), Some("no encryption")),
        ("sslmode=allow".into(), None),
        ("sslmode=require channel_binding=require".into(), None),
        (format!("sslmode=require {stranger}"), Some("verify failed")),
        ("sslmode=verify-ca".into(), Some("root certificate")),
        (format!("sslmode=verify-ca {trusted}"), None),
        (
            format!("sslmode=verify-ca {stranger}"),
            Some("verify failed"),
        ),
        (
            format!("sslmode=verify-full {trusted}"),
            Some("does not match"),
        ),
        (format!("sslmode=verify-full {trusted} {named}"), None),
        ("password=wrong".into(), Some("authentication failed")),
    ] {
        match refusal {
            None => run(&scram, &settings).assert(1, FOUND),
            Some(words) => run(&scram, &settings).assert(2, &["right side", words]),
        };
    }
    run(&certified, "sslmode=require").assert(2, &["certificate"]);
    let own = [file("sslcert", "client.crt"), file("sslkey", "client.key")];
    run(&certified, &own.join(" ")).assert(1, FOUND);
}

/// Restarts a server with TLS and a new certificate, which it leaves in `folder` as `crt`.
fn serve_tls(cluster: &Cluster, folder: &Path, name: &str, others: &str) {
    let [server, key] = certificate(folder, name, others);
    cluster.write("data/server.crt", &server);
    cluster.write("data/server.key", &key);
    cluster.admin().run("alter system set ssl = on");
    cluster.admin().run("checkpoint");
    cluster.crash();
    cluster.restart();
}

#[test]
fn verify_full_takes_addresses_in_a_certificate_as_psql_does() {
    if !Postgres::chosen().can_run("all", &["ssl"]) {
        return;
    }
    let (cluster, home) = (Cluster::private(&[]), tempfile::tempdir().unwrap());
    let (pair, home) = (pair_with(&cluster), home.path());
    let hosts = ["db.test", "127.0.0.1", "::1", "0:0:0:0:0:0:0:1", "::2"];
    for (name, others, accepted) in [
        ("x", "IP:::1,DNS:db.test,IP:127.0.0.1", &hosts[..4]),
        ("db.test", "IP:::2", &["db.test", "::2"]),
        // The common name counts only if no alternative name is of the host's kind.
        ("::1", "IP:::2", &["::2"]),
        ("::1", "IP:0.0.0.0,IP:127.0.0.1", &["127.0.0.1"]),
        ("::1", "DNS:db.test", &["db.test", "::1"]),
    ] {
        serve_tls(&cluster, home, name, others);
        for host in hosts {
            // The host is only what the certificate must name. The connection goes to `hostaddr`.
            let right = format!(
                "{} host={host} hostaddr=127.0.0.1 sslmode=verify-full sslrootcert={}",
                pair.right.endpoint().conninfo(),
                home.join("crt").display()
            );
            let psql = command::run(stage::postgres_program("psql").args(["-Xc", "", &right]));
            let ours = diff(&pair.left.endpoint().conninfo(), &right, home, &[]);
            let is_accepted = accepted.contains(&host);
            // An earlier psql does not look at the addresses in a certificate.
            if Postgres::chosen().0 >= 15 {
                assert_eq!(psql.code == Some(0), is_accepted, "{host} in {others}");
            }
            match is_accepted {
                true => ours.assert(1, FOUND),
                false => ours.assert(2, &["does not match host name"]),
            };
        }
    }
}

#[test]
fn a_cancel_request_is_encrypted_as_its_connection_is() {
    const ASKS_FOR_TLS: [u8; 8] = [0, 0, 0, 8, 0x04, 0xd2, 0x16, 0x2f];
    if !Postgres::chosen().can_run("all", &["ssl"]) {
        return;
    }
    let (cluster, home) = (Cluster::private(&[]), tempfile::tempdir().unwrap());
    serve_tls(&cluster, home.path(), "db.test", "");
    let pair = pair_with(&cluster);
    pair.on_left(&stalling_view(0));
    pair.on_right(&stalling_view(FOREVER));
    let relay = Relay::to(pair.right.endpoint().port);
    let right = pair.right.endpoint().through(&relay).conninfo() + " sslmode=require";
    let mut diff = stage::sketchdiff();
    diff.args(["diff", &pair.left.endpoint().conninfo(), &right, "-t", "w"]);
    let running = Running::start(diff.env("HOME", home.path()));
    wait_until_stalled(&pair.right);
    let before = relay.openings().len();
    running.interrupt();
    running.finish();
    wait_until("the server has had the request", || {
        let log = fs::read_to_string(cluster.directory().join("log")).unwrap();
        log.contains("canceling statement due to user request")
    });
    let openings = relay.openings();
    assert!(openings.len() > before);
    assert_eq!(openings, vec![ASKS_FOR_TLS; openings.len()]);
}

/// Checks the plain run, several jobs and a recheck, where `t` has one changed row.
#[track_caller]
fn assert_every_run_works(left: &Endpoint, right: &Endpoint, modes: &[[&str; 2]]) {
    let each = [&[][..], &["-j2"], &["--recheck=0.2"]].into_iter();
    for (arguments, [hashing, mode]) in
        each.flat_map(|one| modes.iter().map(move |&mode| (one, mode)))
    {
        let outcome = command::run(
            command::diff(left, right)
                .args(["-n", "public", "--hashing", hashing])
                .args(arguments),
        );
        outcome.assert(1, &["1 changed", "1 the same", mode]);
        assert!(!outcome.stderr.contains("warning"), "{outcome:?}");
    }
}

/// Values of `--hashing`, and what a run then says of a side without the extension, or with it.
const BARE: &[[&str; 2]] = &[
    ["client", "no extension to use: streaming its rows"],
    [
        "server",
        "no extension to use: hashing its rows in plain SQL",
    ],
];
const HASHES: &[[&str; 2]] = &[["auto", "the extension hashes"]];

#[test]
fn a_read_only_role() {
    let pair = edited_pair();
    pair.on_both("create table other(v int)");
    let [left, right] = Side::BOTH.map(|side| {
        let (database, role) = (pair.side(side), pair.side(side).create_role("reader"));
        database.run(&format!(
            "grant select on all tables in schema public to {0};
             revoke all on database {1} from public; grant connect on database {1} to {0};
             alter role {0} set default_transaction_read_only = on",
            role.user, role.database
        ));
        role
    });
    assert_every_run_works(&left, &right, HASHES);
    pair.right
        .run("revoke usage on schema sketchdiff from public");
    assert_every_run_works(&left, &right, BARE);
}

#[test]
fn a_streaming_standby() {
    let primary = Cluster::private(&[]);
    let pair = pair_with(&primary);
    pair.on_both("create table other(v int)");
    let standby = primary.standby();
    let replica = standby
        .endpoint()
        .with_database(&pair.right.endpoint().database);
    let session = Session::open(&replica);
    assert!(session.holds("pg_is_in_recovery()"));
    assert_every_run_works(pair.left.endpoint(), &replica, BARE);

    let calls = (primary.postgres()).can_run("a standby that calls", &["dblink"]);
    if calls {
        pair.right.run("create extension dblink");
    }
    pair.right.run("create extension sketchdiff");
    wait_until("the extension has arrived", || {
        session.holds("to_regnamespace('sketchdiff') is not null")
    });
    assert_every_run_works(pair.left.endpoint(), &replica, HASHES);
    let primary = pair.right.endpoint().conninfo();
    assert!(
        !calls
            || session.holds(&format!(
                "bool_and(status = 'same') from sketchdiff.diff_database('{primary}')"
            ))
    );
}

#[test]
fn pgbouncer_in_transaction_mode() {
    let pair = edited_pair();
    pair.on_both("create table other(v int)");
    let pooler = Pooler::start(&pair.right, 2);
    let settings = "select name, setting from pg_settings order by 1";
    let before = Session::open(pooler.endpoint()).lines(settings);
    assert_every_run_works(pair.left.endpoint(), pooler.endpoint(), HASHES);
    let remote = pooler.endpoint().conninfo();
    assert!(pair.left.holds(&format!(
        "sum(changed) = 1 from sketchdiff.diff_database('{remote}', array['public'])"
    )));
    pair.right.run("drop extension sketchdiff");
    assert_every_run_works(pair.left.endpoint(), pooler.endpoint(), BARE);
    assert_eq!(Session::open(pooler.endpoint()).lines(settings), before);
}

#[test]
fn errors_behind_a_pooler_do_not_spread_to_later_tables() {
    let pair = Pair::new().remote_only();
    for table in 0..20 {
        pair.on_both(&format!("create table t{table} as select 1 as v"));
        pair.on_left(&format!("update t{table} set v = {}", table % 2));
    }
    let pooler = Pooler::start(&pair.right, 1);
    let mut diff = command::diff(pair.left.endpoint(), pooler.endpoint());
    let outcome = command::run(diff.arg("--where=1 / v = 1"));
    outcome.assert(2, &["10 the same, 10 failed"]);
    assert!(!outcome.stderr.contains("cancel"), "{outcome:?}");
}

#[test]
fn a_connection_string_is_refused_where_a_path_or_a_name_belongs() {
    let run = |line: &str, secret: &str| {
        let words = line.split(' ').map(|word| word.replace('@', secret));
        command::run(stage::sketchdiff().args(words))
    };
    for secret in [
        "postgres://ann:hunter2@127.0.0.1:1/shop",
        "host=127.0.0.1 port=1 password=hunter2",
    ] {
        for (line, argument) in [
            ("diff --config @", "--config"),
            ("equal @ @ --summary @", "--summary"),
            ("sync @ @ -t orders --key @", "--key"),
            ("snapshot @ -o @", "--output"),
            ("diff-sets-sketch @ @ -t t --set-column s", "<SKETCH>"),
            ("diff-graph @ @ -t t --source-column @", "--source-column"),
        ] {
            let outcome = run(line, secret);
            outcome.assert(2, &["a connection string was given for", argument]);
            assert!(!outcome.stderr.contains("hunter2"), "{outcome:?}");
        }
        for line in [
            "diff @ @ --where @",
            "sync @ @",
            "snapshot @ -o unwritten",
            "diff-graph @ @ -t t --where @",
            "sync-sets @ @ -t t --set-column s",
            "graph-fingerprint @ -t t",
        ] {
            run(line, secret).assert(2, &["could not connect"]);
        }
    }
}
