//! Far points, alignment and the robust IBLT.

pub mod live;
mod stored;

/// Fills `t (id, p float8[])` with points in a box of side 1,000 that depend on `id` alone. Each
/// coordinate is off by up to `jitter`, and the first `moved` points are 5,000 further out.
fn cloud(points: u32, jitter: f64, moved: u32) -> String {
    format!(
        "create table t as
         select id, array(select abs(hashint8(id * 8 + axis) % 1000000) / 1000::float8
                                 + hashint8(-id * 8 - axis) / 2147483648::float8 * {jitter}
                                 + case when id <= {moved} then 5000 else 0 end
                          from generate_series(0, 7) axis order by axis) as p
         from generate_series(1, {points}::bigint) id"
    )
}
