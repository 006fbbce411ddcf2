CALL sketchdiff._declare_type('iblt', 'invertible Bloom lookup table: lists the difference of two multisets');
CALL sketchdiff._declare_builders('iblt', 'iblt',
    ARRAY['capacity bigint', 'seed bigint DEFAULT 0', 'options jsonb DEFAULT ''{}'''], 32768);
CALL sketchdiff._declare_decoders('iblt');

