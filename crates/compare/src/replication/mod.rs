//! What a repair must know of logical replication into its target.
//!
//! A difference between a publisher and its subscriber may be a change that is on its way. Whoever
//! makes that change first leaves the apply worker to fail on it, and whoever makes it late undoes
//! newer ones. A [`Feed`] is a subscription whose progress the source can tell, a [`Mark`] says when
//! the target has all that the source had, and [`Writers`] when the source shows all that the target
//! has.

mod confirm;
mod feed;
mod links;
mod progress;
mod refusal;

use crate::sql::replication as sql;

pub use confirm::{Reconnect, Work, confirm};
pub use feed::Feed;
pub use links::Links;
pub use progress::{Mark, Writers};
pub use refusal::Refusal;
pub use sql::SUBSCRIBED_TABLES;
