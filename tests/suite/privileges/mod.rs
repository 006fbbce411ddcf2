//! A role sees and changes only what it could with plain SQL, connects only where `dblink` lets it,
//! and cannot plant code for another role to run.

mod calls;
mod conditions;
mod connecting;
mod installing;
mod names;
mod passwords;
mod reading;
mod tracking;
mod trial;
mod world;
