//! What `initdb` makes, kept in the stage and copied for each cluster.

use std::fs::{self, File};
use std::hash::{DefaultHasher, Hash, Hasher};
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};

use crate::home::Home;
use crate::{Postgres, command, stage};

/// Where the first page of a WAL segment has the system identifier.
const IDENTIFIER_IN_WAL: u64 = 24;

/// Makes the data directory of a new cluster. Nobody knows its superuser's password.
pub fn copy_into(home: &Home) {
    let mut copy = home.adopt(stage::isolated("cp"));
    command::succeed(copy.arg("-Rp").arg(template(home.postgres)).arg("data"));
    identify(&home.data(), rand::random::<u64>() >> 1).expect("a copy that we may write to");
}

fn template(postgres: Postgres) -> PathBuf {
    // MD5, as SCRAM is slow in a debug build.
    let mut arguments = vec!["--username=postgres", "--auth=md5", "--pwfile=password"];
    arguments.extend(["--no-sync", "--encoding=UTF8", "--locale=C"]);
    // They are on by default from 18, and `pg_upgrade` wants two clusters that agree.
    arguments.extend((postgres.0 >= 18).then_some("--no-data-checksums"));

    let server = fs::metadata(postgres.programs().join("postgres"));
    let mut recipe = DefaultHasher::new();
    (&arguments, server.and_then(|file| file.modified()).ok()).hash(&mut recipe);
    let path = stage::staged(&format!("initdb-{}-{:x}", postgres.0, recipe.finish()));
    let lock = File::create(path.with_extension("lock")).expect("a stage that we may write to");
    lock.lock().expect("a file system with locks");

    let home = Home::new(postgres, Some(&path));
    if !home.data().exists() {
        // A run that was killed may have left one.
        let _ = fs::remove_dir_all(home.path.join("draft"));
        home.write("password", &format!("{:x}", rand::random::<u128>()));
        let mut initdb = home.adopt(postgres.program("initdb"));
        command::succeed(initdb.args(arguments).arg("draft").env("TZ", "UTC"));
        fs::rename(home.path.join("draft"), home.data()).expect("the directory is ours");
    }
    home.data()
}

/// Gives a copy a system identifier of its own, without which two clusters would pass for one.
fn identify(data: &Path, identifier: u64) -> std::io::Result<()> {
    let (path, identifier) = (data.join("global/pg_control"), identifier.to_ne_bytes());
    let mut control = fs::read(&path)?;
    // The file opens with the identifier. Where its checksum lies depends on the major.
    let end = (8..control.len() - 4)
        .step_by(4)
        .find(|&end| control[end..end + 4] == crc32c(&control[..end]))
        .expect("a checksum in pg_control");
    control[..8].copy_from_slice(&identifier);
    let checksum = crc32c(&control[..end]);
    control[end..end + 4].copy_from_slice(&checksum);
    fs::write(path, control)?;
    for entry in fs::read_dir(data.join("pg_wal"))? {
        let path = entry?.path();
        if path.is_file() {
            let segment = File::options().write(true).open(path)?;
            segment.write_all_at(&identifier, IDENTIFIER_IN_WAL)?;
        }
    }
    Ok(())
}

fn crc32c(bytes: &[u8]) -> [u8; 4] {
    let shift = |crc: u32, _| (crc >> 1) ^ ((crc & 1) * 0x82f6_3b78);
    let add = |crc, &byte| (0..8).fold(crc ^ u32::from(byte), shift);
    (!bytes.iter().fold(!0, add)).to_ne_bytes()
}
