//! The sketch types, and the C functions that `sql/parts/` declares for each.

use super::{Setting, SqlScheme, functions};
use sketchdiff_sketches::iblt::Iblt;

macro_rules! sketch_type {
    ($name:literal, $scheme:ty) => {
        export! {
            concat!($name, "_in") => $crate::sketch::functions::input::<$scheme>,
            concat!($name, "_out") => $crate::sketch::functions::output::<$scheme>,
            concat!($name, "_recv") => $crate::sketch::functions::receive::<$scheme>,
            concat!($name, "_from_bytea") => $crate::sketch::functions::from_bytea::<$scheme>,
            concat!($name, "_empty") => $crate::sketch::functions::empty::<$scheme>,
            concat!($name, "_add") => $crate::sketch::functions::add::<$scheme, 1>,
            concat!($name, "_remove") => $crate::sketch::functions::add::<$scheme, -1>,
            concat!($name, "_merge") => $crate::sketch::functions::merge::<$scheme>,
            concat!($name, "_subtract") => $crate::sketch::functions::subtract::<$scheme>,
            concat!($name, "_eq") => $crate::sketch::functions::equal::<$scheme, true>,
            concat!($name, "_ne") => $crate::sketch::functions::equal::<$scheme, false>,
            concat!($name, "_describe") => $crate::sketch::functions::describe::<$scheme>,
            concat!($name, "_step") => $crate::sketch::aggregate::step::<$scheme>,
            concat!($name, "_merge_step") => $crate::sketch::aggregate::merge_step::<$scheme>,
            concat!($name, "_combine") => $crate::sketch::aggregate::combine::<$scheme>,
            concat!($name, "_serialize") => $crate::sketch::aggregate::finish::<$scheme>,
            concat!($name, "_deserialize") => $crate::sketch::aggregate::deserialize::<$scheme>,
            concat!($name, "_final") => $crate::sketch::aggregate::finish::<$scheme>,
        }
    };
}

macro_rules! decodable {
    ($name:literal, $scheme:ty) => {
        export! {
            concat!($name, "_decode_1") => $crate::sketch::decode::decode::<$scheme, 1>,
            concat!($name, "_decode_2") => $crate::sketch::decode::decode::<$scheme, 2>,
            concat!($name, "_try_decode_1") => $crate::sketch::decode::try_decode::<$scheme, 1>,
            concat!($name, "_try_decode_2") => $crate::sketch::decode::try_decode::<$scheme, 2>,
        }
    };
}

pub(super) use {decodable, sketch_type};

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
