//! Tables partitioned over three real `postgres_fdw` servers.

mod answers;
mod failures;
mod fallbacks;
mod fleet;
mod traffic;
