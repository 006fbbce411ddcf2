CALL sketchdiff._declare_type('iblt', 'invertible Bloom lookup table: lists the difference of two multisets');
-- CREATE AGGREGATE sketchdiff.iblt_agg
CALL sketchdiff._declare_builders('iblt', 'iblt',
    ARRAY['capacity bigint', 'seed bigint DEFAULT 0', 'options jsonb DEFAULT ''{}'''], 32768);
CALL sketchdiff._declare_decoders('iblt');

CALL sketchdiff._declare_type('xor_sketch', 'XOR sketch: the smallest that lists the difference of two sets');
-- CREATE AGGREGATE sketchdiff.xor_agg
CALL sketchdiff._declare_builders('xor_sketch', 'xor',
    ARRAY['capacity bigint', 'seed bigint DEFAULT 0', 'options jsonb DEFAULT ''{}'''], 16384);
CALL sketchdiff._declare_decoders('xor_sketch');

CALL sketchdiff._declare_type('poly_sketch', 'characteristic polynomial: always lists a difference within its capacity');
-- CREATE AGGREGATE sketchdiff.poly_agg
CALL sketchdiff._declare_builders('poly_sketch', 'poly', ARRAY['capacity bigint'], 4096);
CALL sketchdiff._declare_decoders('poly_sketch');

CALL sketchdiff._declare_type('estimator', 'difference estimator: about how many values differ, in 8 kB');
-- CREATE AGGREGATE sketchdiff.estimator_agg
CALL sketchdiff._declare_builders('estimator', 'estimator', ARRAY['seed bigint DEFAULT 0'], 8192);
CALL sketchdiff._declare_distance('estimator', 'about how many distinct values differ between two sketches');
