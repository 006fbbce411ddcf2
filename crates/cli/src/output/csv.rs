//! Records for a spreadsheet.

use crate::words::harmless;

const FORMULA_STARTS: [char; 4] = ['=', '+', '-', '@'];

/// Appends one record.
pub fn record<T: AsRef<str>>(fields: &[T], out: &mut Vec<u8>) {
    let mut writer = (csv::WriterBuilder::new().buffer_capacity(256)).from_writer(out);
    // Writing to a vector cannot fail, and dropping the writer flushes it.
    let _ = writer.write_record(fields.iter().map(|field| inert(field.as_ref())));
}

/// A field in which nothing starts a formula, even in a spreadsheet that splits at semicolons.
fn inert(field: &str) -> String {
    let is_formula = |text: &str| {
        text.trim_start_matches([' ', '"'])
            .starts_with(FORMULA_STARTS)
    };
    let field = harmless(field);
    let mut out = String::with_capacity(field.len());
    for (place, piece) in field.split(';').enumerate() {
        out.push_str(match (place, is_formula(piece)) {
            (0, false) => "",
            (0, true) => "'",
            (_, false) => ";",
            (_, true) => "\\u003b",
        });
        out.push_str(piece);
    }
    out
}
