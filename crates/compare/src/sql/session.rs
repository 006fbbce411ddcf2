//! Opening and recovering the transaction of a connection to another server.

use super::{EQ, GT, literal, one_line};
use crate::SETTINGS;

/// Opens a transaction in which all queries read one snapshot.
pub const BEGIN: &str = "BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY";
/// Opens a transaction in which each query takes a snapshot of its own.
pub const BEGIN_UNPINNED: &str = "BEGIN ISOLATION LEVEL READ COMMITTED READ ONLY";
/// Ends any transaction.
#[doc(hidden)]
pub const ROLLBACK: &str = "ROLLBACK";
/// Names the snapshot for [`import_snapshot`]. It must come before [`SAVEPOINT`].
pub const EXPORT_SNAPSHOT: &str = "SELECT pg_catalog.pg_export_snapshot()";
/// Marks the point that [`RESET`] goes back to.
pub const SAVEPOINT: &str = "SAVEPOINT sketchdiff";
/// Recovers from an error and lets go of table locks. The snapshot stays.
pub const RESET: &str = "ROLLBACK TO SAVEPOINT sketchdiff";

/// Compiling a query's expressions for each of many partitions takes far longer than running them.
#[doc(hidden)]
pub const NO_JIT: (&str, &str) = ("jit", "off");

/// The most of a row in one piece.
#[doc(hidden)]
pub const PIECE_BYTES: usize = 4 << 10;

const IDLE_TIMEOUT: &str = "idle_in_transaction_session_timeout";

/// Takes on another transaction's snapshot. It must come before the first query.
pub fn import_snapshot(name: &str) -> String {
    format!("SET TRANSACTION SNAPSHOT {}", literal(name))
}

/// Statements that apply [`SETTINGS`] until the transaction ends, which suits a pooler.
pub fn settings() -> impl Iterator<Item = String> {
    // One side may sit idle while the other scans.
    settings_to_write().chain([set_local(IDLE_TIMEOUT, "0")])
}

/// The same for a transaction that will keep other writers out, and so must not sit idle for long.
#[doc(hidden)]
pub fn settings_to_write() -> impl Iterator<Item = String> {
    let all = SETTINGS
        .into_iter()
        .chain([("client_min_messages", "error"), NO_JIT]);
    all.map(|(name, value)| set_local(name, value))
}

/// A statement that sets something until the transaction ends.
#[doc(hidden)]
pub fn set_local(name: &str, value: &str) -> String {
    format!("SET LOCAL {name} = {}", literal(value))
}

/// A query after which the server ends the transaction if its client falls silent or stops reading: at
/// the server's own limits, or else after a minute. The client must ping it while it waits for others.
#[doc(hidden)]
pub fn bound_silence() -> String {
    one_line(&format!("SELECT pg_catalog.set_config(name,
           GREATEST(COALESCE(CASE WHEN setting::pg_catalog.int4 {GT} 0 THEN setting::pg_catalog.int4 END, 60000), 1000)::pg_catalog.text, true)
         FROM pg_catalog.pg_settings WHERE name {EQ} ANY ('{{{IDLE_TIMEOUT},tcp_user_timeout}}')"))
}

/// The statements that follow `begin` with the settings, and take a snapshot.
#[doc(hidden)]
pub fn opening(begin: &str) -> String {
    let statements = [begin.to_owned()].into_iter().chain(settings());
    Vec::from_iter(statements.chain([first_query()])).join(";\n")
}

/// A query that takes the snapshot and asks for strings in UTF-8. A database in SQL_ASCII may hold
/// any bytes, and sends them as they are. The server will also stop if this process dies or
/// its machine goes silent, and will not end the session for the age of its transaction.
/// It gives one `text` column.
pub fn first_query() -> String {
    one_line(&format!("SELECT pg_catalog.concat(
           pg_catalog.set_config('client_encoding',
             CASE WHEN pg_catalog.current_setting('server_encoding') {EQ} 'SQL_ASCII'
                  THEN 'SQL_ASCII' ELSE 'UTF8' END, true),
           ARRAY(SELECT pg_catalog.set_config(name, value, true) FROM pg_catalog.pg_settings, (VALUES
                   ('client_connection_check', '500', pg_catalog.strpos(pg_catalog.version(), 'linux') {GT} 0),
                   ('transaction_timeout', '0', true), ('tcp_keepalives', '7', NULL)) v (prefix, value, applies)
                 WHERE pg_catalog.starts_with(name, prefix) AND COALESCE(applies, source {EQ} 'default')))"))
}

/// A query for the database's name and whether it has the extension, as one `text` column: `t` or
/// `f`, then the name.
pub fn extension_query() -> String {
    one_line(&format!(
        "SELECT pg_catalog.concat(
           EXISTS (SELECT FROM pg_catalog.pg_extension WHERE extname {EQ} 'sketchdiff'),
           pg_catalog.current_database())"
    ))
}

/// Wraps a query so that it gives each row as one `bytea`, laid out as binary COPY does.
pub fn as_wire_rows(query: &str) -> String {
    format!("SELECT sketchdiff._wire_row(ROW(q.*)) FROM ({query}) q")
}

/// The same as [`as_wire_rows`] in base64, for a link that carries only text.
pub fn as_base64_rows(query: &str) -> String {
    format!("SELECT sketchdiff._wire_row_base64(ROW(q.*)) FROM ({query}) q")
}

/// A query for whether the role can run [`as_pieces`], as a `text` that is `t` if so. Version 0.1.0 cannot.
#[doc(hidden)]
pub fn has_pieces() -> String {
    let function = "pg_catalog.to_regproc('sketchdiff._wire_pieces')";
    format!("SELECT pg_catalog.concat(pg_catalog.has_function_privilege({function}, 'EXECUTE'))")
}

/// The same as [`as_wire_rows`] in short pieces, so that a batch of any rows has a bounded size. A piece
/// ends in a byte that is 1 if it is the last of its row, and else 0.
#[doc(hidden)]
pub fn as_pieces(query: &str, in_base64: bool) -> String {
    let function = if in_base64 {
        "_wire_pieces_base64"
    } else {
        "_wire_pieces"
    };
    format!("SELECT sketchdiff.{function}(ROW(q.*)) FROM ({query}) q")
}

/// The same in base64 for a server without the extension, with each row as `record_send` gives it.
#[doc(hidden)]
pub fn as_records(query: &str, in_pieces: bool) -> String {
    // Only the leader may call pg_backend_pid, and only it sends text in the client's encoding.
    let record = format!(
        "CASE WHEN pg_catalog.pg_backend_pid() {GT} 0 THEN pg_catalog.record_send(ROW(q.*)) END"
    );
    if !in_pieces {
        return format!("SELECT pg_catalog.encode({record},'base64') FROM ({query}) q");
    }
    let last = "pg_catalog.length(r) OPERATOR(pg_catalog.-) 1";
    format!(
        "SELECT pg_catalog.encode(pg_catalog.byteacat(pg_catalog.substr(r,pg_catalog.int4pl(n,1),{PIECE_BYTES}),\
         pg_catalog.boolsend(pg_catalog.int4pl(n,{PIECE_BYTES}) {GT} ({last}))),'base64') \
         FROM (SELECT r,pg_catalog.generate_series(0,{last},{PIECE_BYTES}) n \
         FROM (SELECT {record} r FROM ({query}) q OFFSET 0) q) q"
    )
}

/// Wraps a query in binary COPY, which streams its rows and still allows parallel workers.
pub fn as_copy(query: &str) -> String {
    format!("COPY ({query}) TO STDOUT (FORMAT binary)")
}
