//! Keeping the password of a connection string out of messages.

use super::split_unquoted;

/// Each of libpq's options that takes a secret has one of these in its name.
const SECRET_OPTIONS: [&str; 3] = ["password", "client_secret", "scram_"];

/// What libpq says when it cannot parse a connection string. It then quotes some piece of the
/// string, and with a stray space or `%` in a password, that piece is part of the password.
const PARSE_ERRORS: [&str; 9] = [
    "missing \"=\" after",
    "invalid connection option",
    "URI",
    "percent-encoded",
    "unexpected spaces found",
    "invalid integer value",
    "invalid port number",
    "could not translate host name",
    "could not match",
];

/// Whether a connection string may hold a password.
pub fn has_password(connection: &str) -> bool {
    let in_url = connection.split_once("://").is_some_and(|(_, rest)| {
        rest.rsplit_once('@')
            .is_some_and(|(user, _)| user.contains(':'))
    });
    let lower = connection.to_ascii_lowercase();
    in_url || SECRET_OPTIONS.iter().any(|word| lower.contains(word))
}

/// Whether what was given as a table's name is a connection string that may hold a password.
pub fn is_misplaced(name: &str) -> bool {
    let is_unquoted = |mark| split_unquoted(name, mark).nth(1).is_some();
    has_password(name) && ['=', ':'].into_iter().any(is_unquoted)
}

/// Whether text that might be a path, a pattern or `old=new` is surely a connection string with a
/// password.
pub fn is_connection_with_password(text: &str) -> bool {
    let settings = (text.split_whitespace()).filter_map(|word| word.split_once('='));
    let keys: Vec<&str> = settings.map(|(key, _)| key).collect();
    match text.contains("://") {
        true => has_password(text),
        false => keys.len() > 1 && keys.into_iter().any(has_password),
    }
}

/// Whether a string looks like a URL that libpq does not read as one. It would take it for a
/// database's name, and the server would log and quote that, password and all.
pub fn is_foreign_url(connection: &str) -> bool {
    connection.split_once("://").is_some_and(|(scheme, _)| {
        !scheme.contains('=') && !["postgresql", "postgres"].contains(&scheme)
    })
}

/// `message` without whatever it may quote of the password in `connection`.
pub fn scrub(message: &str, connection: &str) -> String {
    let quotes_input = PARSE_ERRORS.iter().any(|words| message.contains(words));
    if !(has_password(connection) && quotes_input) {
        return message.to_owned();
    }
    let message = message.replace("\"=\"", "'='");
    match (message.find('"'), message.rfind('"')) {
        (Some(first), Some(last)) => {
            format!("{}(hidden){}", &message[..first], &message[last + 1..])
        }
        _ => message,
    }
}

#[cfg(test)]
mod tests {
    use super::{is_connection_with_password, scrub};

    #[test]
    fn pieces_of_a_password_are_hidden() {
        let message = "missing \"=\" after \"horse\" in connection info string";
        assert_eq!(
            scrub(message, "password=correct horse"),
            "missing '=' after (hidden) in connection info string"
        );
        let message = "invalid percent-encoded token: \"50%\"off\"";
        assert_eq!(
            scrub(message, "postgres://u:50%\"off@h/d"),
            "invalid percent-encoded token: (hidden)"
        );
    }

    #[test]
    fn a_name_that_speaks_of_passwords_is_no_connection_string() {
        for (text, is_one) in [
            ("postgres://ann:x@db/shop", true),
            ("postgres://db/shop?password=x", true),
            ("host=db sslpassword='x y'", true),
            ("postgres://ann@db/shop", false),
            ("password_resets=resets", false),
            ("out/table=passwords/day=1/summary.jsonl", false),
        ] {
            assert_eq!(is_connection_with_password(text), is_one, "{text}");
        }
    }

    #[test]
    fn other_messages_stay_whole() {
        let message = "missing \"=\" after \"shop\" in connection info string";
        assert_eq!(scrub(message, "host=db shop"), message);
        let message = "password authentication failed for user \"ann\"";
        assert_eq!(scrub(message, "user=ann password=x"), message);
    }
}
