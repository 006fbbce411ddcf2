//! Opening the two sides.

use crate::context::Context;
use crate::libpq::{Identity, Line, View};
use crate::observer::Progress;
use crate::words::harmless;
use sketchdiff_compare::plain::{Decision, IN_SQL};
use sketchdiff_compare::shards::Sharded;
use sketchdiff_compare::snapshot::Snapshot;
use sketchdiff_compare::{Comparison, Host, Mode, Result, Side, Which};
use std::path::Path;
use std::sync::Arc;
use std::{panic, thread};

/// One side, ready to be compared.
pub struct Opened {
    pub side: Box<dyn Side + Send>,
    /// Where its rows are hashed, and its connection, if it is a server.
    pub mode: Option<Mode>,
    pub line: Option<Arc<Line>>,
    /// How it is read, unless the extension hashes its rows, and whether it has none to use.
    decision: Option<Decision>,
    is_bare: bool,
    /// A snapshot has only a name.
    pub identity: Identity,
    /// The name under which other connections can share its snapshot.
    pub exported: Option<String>,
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
    pub fn open(context: &Context, target: &str, view: View) -> Result<Self> {
        if is_file(target) {
            let snapshot = Snapshot::open(Path::new(target))?;
            let chosen_tables = snapshot.chosen_tables();
            return Ok(Self {
                side: Box::new(snapshot),
                mode: None,
                line: None,
                decision: None,
                is_bare: true,
                identity: Identity {
                    name: target.to_owned(),
                    ..Identity::default()
                },
                exported: None,
                chosen_tables,
            });
        }
        let mut server = context.server(target, view)?;
        let is_bare = server.mode() == Mode::Stream;
        let decision = context.decide(target, &mut server)?;
        let (line, host) = (server.connection().line().clone(), context.clone());
        line.listen(move |share| host.progress(Progress::Scanned(host.job, share)));
        let host = context.clone();
        Ok(Self {
            exported: server.connection().exported().map(str::to_owned),
            identity: server.connection().identity().clone(),
            line: Some(line),
            decision,
            is_bare,
            mode: Some(server.mode()),
            side: Box::new(Sharded::new(server, move |report| host.notice(report))),
            chosen_tables: None,
        })
    }

    /// Whether its rows are hashed in plain SQL when it is compared with `other`.
    pub fn is_in_sql(&self, other: &Self) -> bool {
        let pair = [self, other];
        pair.iter().all(|side| side.mode.is_some())
            && pair.iter().any(|side| side.side.wants_plain_sql())
    }

    /// What the side is and how it is read against some others, for people.
    pub fn description(&self, others: &[&Self]) -> String {
        let is_in_sql = others.iter().any(|other| self.is_in_sql(other));
        let manner = match (self.mode, &self.decision) {
            (None, _) => return format!("{} (a snapshot)", harmless(&self.identity.name)),
            (_, Some(own)) if own.is_in_sql == is_in_sql => own.to_string(),
            _ if is_in_sql => format!("{IN_SQL}, as another side does"),
            (Some(Mode::Extension), _) => "the extension hashes its rows".to_owned(),
            (Some(Mode::Stream), _) => "streaming its rows".to_owned(),
        };
        let lack = if self.is_bare {
            "no extension to use: "
        } else {
            ""
        };
        format!("{} ({lack}{manner})", harmless(&self.identity.name))
    }

    /// Has its waits end as soon as `other` is lost, which is on that side.
    pub fn watch(&self, other: &Self, which: Which) {
        if let (Some(own), Some(other)) = (&self.line, &other.line) {
            own.watch(other, which);
        }
    }
}

impl Sides {
    /// Opens both at once, so that their snapshots are close in time.
    pub fn open(context: &Context, targets: &[String; 2], view: View) -> Result<Self> {
        let [left, right] = at_once(|which| Opened::open(context, &targets[which as usize], view))?;
        left.watch(&right, Which::Right);
        right.watch(&left, Which::Left);
        Ok(Self([left, right]))
    }

    pub fn comparison<'a>(&'a mut self, context: &'a Context) -> Comparison<'a> {
        let [left, right] = &mut self.0;
        Comparison::new(&mut *left.side, &mut *right.side, context)
    }
}
