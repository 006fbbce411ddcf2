//! Two fresh databases, and the routes by which sketchdiff can compare them.

use crate::{Cluster, Comparison, Database, Difference, Refusal, command, oracle, stage};

/// The foreign server in the left database that stands for the right one.
const REPLICA: &str = "replica";

/// The schema in the left database that mirrors the right one, for [`Route::Local`].
const MIRROR: &str = "mirror";

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Side {
    Left,
    Right,
}

impl Side {
    pub const BOTH: [Self; 2] = [Self::Left, Self::Right];

    /// The word for it in error messages.
    pub fn name(self) -> &'static str {
        match self {
            Self::Left => "left",
            Self::Right => "right",
        }
    }
}

/// Which sides have the extension.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Extension {
    Both,
    Only(Side),
    Neither,
}

impl Extension {
    fn is_on(self, side: Side) -> bool {
        self == Self::Both || self == Self::Only(side)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Route {
    /// The SQL function, within the left database.
    Local,
    /// The SQL function, across the two.
    Dblink,
    Command,
}

/// Two databases. A left one with the extension also has `dblink` and the foreign server `replica`.
pub struct Pair {
    pub left: Database,
    pub right: Database,
    routes: Vec<Route>,
    /// What every route is told of where to hash rows.
    hashing: Option<&'static str>,
}

impl Pair {
    /// In the shared clusters, with the extension on both sides.
    #[expect(clippy::new_without_default, reason = "it starts servers")]
    pub fn new() -> Self {
        Self::with(Extension::Both)
    }

    /// In the shared clusters.
    pub fn with(extension: Extension) -> Self {
        let [left, right] = Side::BOTH.map(|side| Database::create(&Cluster::shared(side), ""));
        Self::of(left, right, extension)
    }

    /// From two empty databases, such as ones with an encoding or a cluster of their own.
    pub fn of(left: Database, right: Database, extension: Extension) -> Self {
        let mut routes = Vec::new();
        let calls = (left.cluster().postgres()).can_run("the route through dblink", &["dblink"]);
        if extension.is_on(Side::Left) {
            left.run(&format!(
                "CREATE EXTENSION sketchdiff; CREATE SCHEMA {MIRROR}"
            ));
            routes.push(Route::Local);
            if calls {
                let server = right.endpoint().create_server(REPLICA, "dblink_fdw");
                left.run(&format!("CREATE EXTENSION dblink; {server}"));
            }
        }
        if extension.is_on(Side::Right) {
            right.run("CREATE EXTENSION sketchdiff");
        }
        if extension.is_on(Side::Left) && calls {
            routes.push(Route::Dblink);
        }
        routes.push(Route::Command);
        Self {
            left,
            right,
            routes,
            hashing: None,
        }
    }

    /// Has every route hash rows in the `server` or in the `client`.
    pub fn hashing(self, place: &'static str) -> Self {
        let hashing = Some(place);
        Self { hashing, ..self }
    }

    /// The same comparison, as this pair has its rows hashed.
    pub fn told(&self, comparison: &Comparison) -> Comparison {
        Comparison {
            hashing: self.hashing.map(str::to_owned),
            ..comparison.clone()
        }
    }

    /// Gives up [`Route::Local`], for a right side that a schema cannot mirror.
    pub fn remote_only(mut self) -> Self {
        self.routes.retain(|&route| route != Route::Local);
        self
    }

    /// Drops the extension from one side, and the routes that need it or would show nothing new.
    fn drop_extension(&mut self, side: Side) {
        self.side(side).run("DROP EXTENSION sketchdiff");
        let stays = |route: &Route| {
            *route == Route::Command || (*route, side) == (Route::Dblink, Side::Right)
        };
        self.routes.retain(stays);
    }

    /// Runs `check` with the extension on both sides, on the left only, on neither, and on the
    /// right only. A side without it first hashes its rows in plain SQL, and then streams them. The pair
    /// must have begun with both.
    pub fn in_every_mode(
        mut self,
        check: impl Fn(&Self) -> Result<(), String>,
    ) -> Result<(), String> {
        check(&self).map_err(|why| format!("extension on both sides: {why}"))?;
        let checked = |pair: &mut Self, mode: &str| {
            ["server", "client"].into_iter().try_for_each(|place| {
                pair.hashing = Some(place);
                check(pair).map_err(|why| format!("{mode}, hashing in the {place}: {why}"))
            })
        };
        self.drop_extension(Side::Right);
        checked(&mut self, "extension on the left")?;
        self.drop_extension(Side::Left);
        checked(&mut self, "no extension")?;
        self.right.run("CREATE EXTENSION sketchdiff");
        checked(&mut self, "extension on the right")
    }

    /// What tells the command where this pair has its rows hashed.
    pub fn hashing_flag(&self) -> Option<String> {
        self.hashing.map(|place| format!("--hashing={place}"))
    }

    /// Runs a subcommand on the two databases.
    pub fn command(&self, verb: &str, arguments: &[&str]) -> command::Outcome {
        let sides = [&self.left, &self.right].map(|side| side.endpoint().conninfo());
        command::run(
            stage::sketchdiff()
                .arg(verb)
                .args(sides)
                .args(self.hashing_flag())
                .args(arguments),
        )
    }

    /// The routes that this pair's extensions allow.
    pub fn routes(&self) -> &[Route] {
        &self.routes
    }

    pub fn side(&self, side: Side) -> &Database {
        match side {
            Side::Left => &self.left,
            Side::Right => &self.right,
        }
    }

    /// Runs SQL on one side, as every route sees it: the right's also runs in its mirror.
    #[track_caller]
    pub fn on(&self, side: Side, sql: &str) {
        self.side(side).run(sql);
        if side == Side::Right && self.routes.contains(&Route::Local) {
            self.left
                .run(&format!("SET LOCAL search_path = {MIRROR}, public; {sql}"));
        }
    }

    #[track_caller]
    pub fn on_left(&self, sql: &str) {
        self.on(Side::Left, sql);
    }

    #[track_caller]
    pub fn on_right(&self, sql: &str) {
        self.on(Side::Right, sql);
    }

    #[track_caller]
    pub fn on_both(&self, sql: &str) {
        self.on_left(sql);
        self.on_right(sql);
    }

    /// The differences that one route finds, in sorted order.
    pub fn diff(&self, route: Route, comparison: &Comparison) -> Result<Vec<Difference>, Refusal> {
        let comparison = &self.told(comparison);
        match route {
            Route::Local => mirrored(comparison).diff_in(&self.left, None),
            Route::Dblink => comparison.diff_in(&self.left, Some(REPLICA)),
            Route::Command => {
                let (left, right) = (self.left.endpoint(), self.right.endpoint());
                command::run(&mut command::diff_jsonl(left, right, comparison)).differences()
            }
        }
    }

    /// What `sketchdiff.equal` says by one route. The command has no such verb.
    pub fn equal(&self, route: Route, comparison: &Comparison) -> Option<Result<bool, Refusal>> {
        let comparison = &self.told(comparison);
        match route {
            Route::Local => Some(mirrored(comparison).equal_in(&self.left, None)),
            Route::Dblink => Some(comparison.equal_in(&self.left, Some(REPLICA))),
            Route::Command => None,
        }
    }

    /// The differences that the oracle finds, in sorted order.
    pub fn oracle(&self, comparison: &Comparison) -> Vec<Difference> {
        oracle::diff(&self.left, &self.right, comparison)
    }

    /// Has `judge` look at what each route finds, and checks that `equal` agrees with `diff`.
    pub fn judge(
        &self,
        comparison: &Comparison,
        judge: impl Fn(&[Difference]) -> Result<(), String>,
    ) -> Result<(), String> {
        self.routes.iter().try_for_each(|&route| {
            let refused = |refusal| format!("{route:?}: {refusal}");
            let found = self.diff(route, comparison).map_err(refused)?;
            judge(&found).map_err(|report| format!("{route:?}: {report}"))?;
            match self.equal(route, comparison).transpose().map_err(refused)? {
                Some(equal) if equal != found.is_empty() => {
                    Err(format!("{route:?}: equal says {equal}, against diff"))
                }
                _ => Ok(()),
            }
        })
    }

    /// The oracle's answer, if every route gives exactly that.
    pub fn verify(&self, comparison: &Comparison) -> Result<Vec<Difference>, String> {
        let expected = self.oracle(comparison);
        self.judge(comparison, |found| Difference::compare(&expected, found))?;
        Ok(expected)
    }

    /// As [`Self::verify`], but panics.
    #[track_caller]
    pub fn check(&self, comparison: &Comparison) -> Vec<Difference> {
        match self.verify(comparison) {
            Ok(differences) => differences,
            Err(report) => panic!("{comparison:?}\n{report}"),
        }
    }

    /// The errors of `diff` and `equal` by every route, if none of them gives an answer.
    pub fn try_refusals(&self, comparison: &Comparison) -> Result<Vec<Refusal>, String> {
        let mut refusals = Vec::new();
        for &route in &self.routes {
            let diff = self.diff(route, comparison).map(|found| found.is_empty());
            for answer in [diff].into_iter().chain(self.equal(route, comparison)) {
                match answer {
                    Ok(same) => return Err(format!("{route:?}: no error, and same = {same}")),
                    Err(refusal) => refusals.push(refusal),
                }
            }
        }
        Ok(refusals)
    }

    /// Panics unless every route refuses, with each of `words` in its error.
    #[track_caller]
    pub fn assert_refused(&self, comparison: &Comparison, words: &[&str]) {
        for refusal in self.try_refusals(comparison).expect("a refusal") {
            refusal.assert_mentions(words);
        }
    }
}

fn mirrored(comparison: &Comparison) -> Comparison {
    comparison
        .clone()
        .against(&format!("{MIRROR}.{}", comparison.right_name()))
}
