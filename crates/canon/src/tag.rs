//! The first byte of each canonical value.

pub const NULL: u8 = 0;
pub const FALSE: u8 = 1;
pub const TRUE: u8 = 2;
pub const INTEGER: u8 = 3;
pub const DECIMAL: u8 = 4;
pub const FLOAT: u8 = 5;
pub const TEXT: u8 = 6;
pub const BYTES: u8 = 7;
pub const UUID: u8 = 8;
pub const DATE: u8 = 9;
pub const TIME: u8 = 10;
pub const TIMESTAMP: u8 = 11;
pub const TIMESTAMPTZ: u8 = 12;
pub const JSON: u8 = 13;
pub const JSONB: u8 = 14;
pub const JSON_ARRAY: u8 = 15;
pub const JSON_OBJECT: u8 = 16;
pub const ARRAY: u8 = 17;
pub const RECORD: u8 = 18;
pub const RANGE: u8 = 19;
pub const MULTIRANGE: u8 = 20;
pub const SENT: u8 = 21;
pub const PRINTED: u8 = 22;
