//! The sketch types, and the C functions that `sql/parts/` declares for each.

use super::aggregate::{BeforeColumns, step};
use super::{Setting, SqlScheme, io, sketch};
use crate::pg::rows::record;
use crate::pg::{Call, Value};
use crate::table::estimate_columns;
use sketchdiff_adversarial::Digest;
use sketchdiff_compare::Result;
use sketchdiff_sketches::estimator::Estimator;
use sketchdiff_sketches::iblt::Iblt;
use sketchdiff_sketches::poly::PolySketch;
use sketchdiff_sketches::xor::XorSketch;

macro_rules! sketch_type {
    ($name:literal, $scheme:ty) => {
        export! {
            concat!($name, "_in") => $crate::sketch::io::input::<$scheme>,
            concat!($name, "_recv") => $crate::sketch::io::receive::<$scheme>,
            concat!($name, "_from_bytea") => $crate::sketch::io::from_bytea::<$scheme>,
            concat!($name, "_empty") => <$scheme as SqlScheme>::empty,
            concat!($name, "_add") => |call| <$scheme>::change(call, 1),
            concat!($name, "_remove") => |call| <$scheme>::change(call, -1),
            concat!($name, "_merge") => $crate::sketch::functions::merge::<$scheme>,
            concat!($name, "_subtract") => $crate::sketch::functions::subtract::<$scheme>,
            concat!($name, "_eq") => $crate::sketch::functions::equal::<$scheme, true>,
            concat!($name, "_ne") => $crate::sketch::functions::equal::<$scheme, false>,
            concat!($name, "_describe") => $crate::sketch::functions::describe::<$scheme>,
            concat!($name, "_step") => <$scheme as SqlScheme>::step,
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

pub(super) use sketch_type;

export! {
    "iblt_rows_step" => step::<Iblt, BeforeColumns>,
    "xor_sketch_rows_step" => step::<XorSketch, BeforeColumns>,
    "poly_sketch_rows_step" => step::<PolySketch, BeforeColumns>,
    "estimator_rows_step" => step::<Estimator, BeforeColumns>,
    "digest_rows_step" => step::<Digest, BeforeColumns>,
}

export!("sketch_text" => io::output, "sketch_bytes" => io::bytes);

impl SqlScheme for Iblt {
    const SETTINGS: &[Setting] = &Setting::usual("capacity");
}
sketch_type!("iblt", Iblt);
decodable!("iblt", Iblt);

impl SqlScheme for XorSketch {
    const SETTINGS: &[Setting] = Iblt::SETTINGS;
}
sketch_type!("xor_sketch", XorSketch);
decodable!("xor_sketch", XorSketch);

impl SqlScheme for PolySketch {
    const SETTINGS: &[Setting] = &[Setting::Capacity("capacity")];
}
sketch_type!("poly_sketch", PolySketch);
decodable!("poly_sketch", PolySketch);

impl SqlScheme for Estimator {
    const SETTINGS: &[Setting] = &[Setting::Seed];
}
sketch_type!("estimator", Estimator);
export!("estimator_distance" => distance);

fn distance(call: &Call) -> Result<Value> {
    let distance = sketch::<Estimator>(call, 0)?.distance(&sketch::<Estimator>(call, 1)?)?;
    record(call, estimate_columns(distance.into()))
}
