DROP PROCEDURE sketchdiff._declare, sketchdiff._declare_aggregate, sketchdiff._declare_type,
    sketchdiff._declare_builders, sketchdiff._declare_decoders;
