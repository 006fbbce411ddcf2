DROP PROCEDURE sketchdiff._declare, sketchdiff._declare_aggregate, sketchdiff._declare_type,
    sketchdiff._declare_overloads, sketchdiff._declare_builders, sketchdiff._declare_reader,
    sketchdiff._declare_listing, sketchdiff._declare_attempt, sketchdiff._declare_decoders,
    sketchdiff._declare_distance;
