//! What the tests, the benchmarks and the demo share. It knows sketchdiff only from outside.
//!
//! Everything runs from the tree that `make stage` builds. A step that is not itself under test
//! panics when it fails, with the SQL or the server's log.
//!
//! ```text
//! let pair = Pair::new();
//! pair.on_both("create table t(id int primary key, v text); insert into t values (1, 'a')");
//! pair.on_right("update t set v = 'b'");
//! let found = pair.check(&Comparison::of("t")); // by every route, against the oracle
//! assert_eq!(Counts::of(&found), Counts::new(0, 0, 1));
//! ```

pub mod browser;
pub mod cases;
pub mod chinook;
mod cluster;
pub mod command;
mod comparison;
mod database;
mod difference;
mod endpoint;
pub mod generator;
mod home;
mod json;
mod major;
pub mod oracle;
pub mod orders;
mod pair;
mod pooler;
pub mod quote;
mod relay;
mod session;
pub mod stage;
mod template;
mod wait;

pub use cluster::Cluster;
pub use comparison::Comparison;
pub use database::Database;
pub use difference::{Change, Counts, Difference};
pub use endpoint::Endpoint;
pub use json::Json;
pub use major::{Postgres, report_skip};
pub use pair::{Extension, Pair, Route, Side};
pub use pooler::Pooler;
pub use relay::Relay;
pub use session::{Refusal, Session};
pub use wait::{PROMPTLY, wait_until, within};
