//! The sketch types, and the C functions that `sql/parts/` declares for each.

use super::{Setting, SqlScheme, aggregate, decode, functions};
use sketchdiff_sketches::iblt::Iblt;

macro_rules! sketch_type {
    ($name:literal, $scheme:ty) => {
        export! {
            concat!($name, "_in") => functions::input::<$scheme>,
            concat!($name, "_out") => functions::output::<$scheme>,
            concat!($name, "_recv") => functions::receive::<$scheme>,
            concat!($name, "_from_bytea") => functions::from_bytea::<$scheme>,
            concat!($name, "_empty") => functions::empty::<$scheme>,
            concat!($name, "_add") => functions::add::<$scheme, 1>,
            concat!($name, "_remove") => functions::add::<$scheme, -1>,
            concat!($name, "_merge") => functions::merge::<$scheme>,
            concat!($name, "_subtract") => functions::subtract::<$scheme>,
            concat!($name, "_eq") => functions::equal::<$scheme, true>,
            concat!($name, "_ne") => functions::equal::<$scheme, false>,
            concat!($name, "_describe") => functions::describe::<$scheme>,
            concat!($name, "_step") => aggregate::step::<$scheme>,
            concat!($name, "_merge_step") => aggregate::merge_step::<$scheme>,
            concat!($name, "_combine") => aggregate::combine::<$scheme>,
            concat!($name, "_serialize") => aggregate::finish::<$scheme>,
            concat!($name, "_deserialize") => aggregate::deserialize::<$scheme>,
            concat!($name, "_final") => aggregate::finish::<$scheme>,
        }
    };
}

macro_rules! decodable {
    ($name:literal, $scheme:ty) => {
        export! {
            concat!($name, "_decode_1") => decode::decode::<$scheme, 1>,
            concat!($name, "_decode_2") => decode::decode::<$scheme, 2>,
            concat!($name, "_try_decode_1") => decode::try_decode::<$scheme, 1>,
            concat!($name, "_try_decode_2") => decode::try_decode::<$scheme, 2>,
        }
    };
}

export!("sketch_bytes" => functions::bytes);

impl SqlScheme for Iblt {
    const SETTINGS: &[Setting] = &[
        Setting::Capacity("capacity"),
        Setting::Seed,
        Setting::Options,
    ];
}
sketch_type!("iblt", Iblt);
decodable!("iblt", Iblt);
