//! Every target.

mod exchange;
mod parties;
mod protocols;
mod sketches;
mod tables;
mod text;
mod values;

use crate::Target;
use protocols::{Forests, Graphs, Points, Sets, impostor, line, replies, requests};
use sketchdiff_adversarial::{Digest, Encoding, Private};
use sketchdiff_points::RobustIblt;
use sketchdiff_sets::SetSketch;
use sketchdiff_sketches::{estimator::Estimator, iblt::Iblt, poly::PolySketch, xor::XorSketch};
use sketches::sketch;

pub static TARGETS: &[Target] = &[
    sketch::<Iblt>(),
    sketch::<XorSketch>(),
    sketch::<PolySketch>().may_be_long(),
    sketch::<Estimator>(),
    sketch::<Digest>(),
    sketch::<Encoding>().may_be_long(),
    sketch::<Private>(),
    sketch::<SetSketch>(),
    sketch::<RobustIblt>(),
    sketches::TEXT,
    exchange::MESSAGES,
    exchange::LINE,
    requests::<Sets>("set_requests"),
    replies::<Sets>("set_replies"),
    line::<Sets>("set_line"),
    requests::<Graphs>("graph_requests"),
    replies::<Graphs>("graph_replies").may_be_long(),
    line::<Graphs>("graph_line").may_be_long(),
    impostor::<Graphs>("graph_impostor").may_be_long(),
    requests::<Forests>("forest_requests"),
    replies::<Forests>("forest_replies"),
    line::<Forests>("forest_line"),
    impostor::<Forests>("forest_impostor"),
    requests::<Points>("point_requests"),
    replies::<Points>("point_replies"),
    line::<Points>("point_line"),
    impostor::<Points>("point_impostor"),
    parties::PARTIES,
    parties::ANSWERS,
    parties::LOOK_UP,
    values::WIRE,
    values::JSON,
    values::STORED,
    values::LITERAL,
    tables::SCAN,
    tables::REPLIES,
    tables::CATALOG,
    tables::PAGES,
    tables::ANSWERS,
    tables::RECHECK,
    tables::REPAIR,
    tables::SNAPSHOT,
    tables::TRACKED,
    text::FILTER,
    text::NAMES,
    text::SECRET,
    text::WEIGHT,
];
