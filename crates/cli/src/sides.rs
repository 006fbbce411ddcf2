//! Opening the two sides.

use crate::context::Context;
use crate::libpq::View;
use crate::words::harmless;
use sketchdiff_compare::shards::Sharded;
use sketchdiff_compare::snapshot::Snapshot;
use sketchdiff_compare::{Comparison, Host, Mode, Result, Server, Side, Which};
use std::path::Path;
use std::{panic, thread};

/// One side, ready to be compared.
pub struct Opened {
    pub side: Box<dyn Side + Send>,
    /// Where its rows are hashed, if it is a server.
    pub mode: Option<Mode>,
    /// What it is, for people. It holds no password.
    name: String,
    /// The name under which other connections can share its snapshot.
    exported: Option<String>,
    /// The tables of a snapshot that is not of a whole database.
    pub chosen_tables: Option<Vec<String>>,
}

pub struct Sides(pub [Opened; 2]);

/// Works on both sides at the same time, and names the side in any error.
pub fn at_once<T: Send>(work: impl Fn(Which) -> Result<T> + Sync) -> Result<[T; 2]> {
    let on = |which| work(which).map_err(|error| error.on(which));
    thread::scope(|scope| {
        let right = scope.spawn(|| on(Which::Right));
        let left = on(Which::Left);
        let right = right.join().unwrap_or_else(|why| panic::resume_unwind(why));
        Ok([left?, right?])
    })
}

/// Whether a side names a file that exists, or can be nothing but a path.
fn is_file(target: &str) -> bool {
    let is_connection = target.contains('=') || target.contains("://");
    Path::new(target).is_file()
        || (!is_connection && (target.contains('/') || target.ends_with(".snapshot")))
}

impl Opened {
    fn open(context: &Context, target: &str, view: View) -> Result<Self> {
        if is_file(target) {
            let snapshot = Snapshot::open(Path::new(target))?;
            let chosen_tables = snapshot.chosen_tables();
            return Ok(Self {
                side: Box::new(snapshot),
                mode: None,
                name: target.to_owned(),
                exported: None,
                chosen_tables,
            });
        }
        let mut server = Server::detect(context.connect(target, view)?)?;
        let host = context.clone();
        Ok(Self {
            exported: server.connection().exported().map(str::to_owned),
            name: server.connection().name(),
            mode: Some(server.mode()),
            side: Box::new(Sharded::new(server, move |report| host.notice(report))),
            chosen_tables: None,
        })
    }

    /// What the side is and how it is read, for people.
    pub fn description(&self) -> String {
        let manner = match self.mode {
            Some(Mode::Extension) => "the extension hashes its rows",
            Some(Mode::Stream) => "no extension to use: streaming its rows",
            None => "a snapshot",
        };
        format!("{} ({manner})", harmless(&self.name))
    }
}

impl Sides {
    /// Opens both at once, so that their snapshots are close in time.
    pub fn open(context: &Context, targets: &[String; 2], view: View) -> Result<Self> {
        at_once(|which| Opened::open(context, &targets[which as usize], view)).map(Self)
    }

    /// What [`Self::join`] needs, if these were opened with [`View::Exported`].
    pub fn exported(&self) -> [Option<String>; 2] {
        self.0.each_ref().map(|opened| opened.exported.clone())
    }

    /// Opens the sides again, to read the same snapshots.
    pub fn join(
        context: &Context,
        targets: &[String; 2],
        exported: &[Option<String>; 2],
    ) -> Result<Self> {
        at_once(|which| {
            let name = exported[which as usize].as_deref();
            let view = name.map_or(View::Snapshot, View::Imported);
            Opened::open(context, &targets[which as usize], view)
        })
        .map(Self)
    }

    pub fn comparison<'a>(&'a mut self, context: &'a Context) -> Comparison<'a> {
        let [left, right] = &mut self.0;
        Comparison::new(&mut *left.side, &mut *right.side, context)
    }
}
