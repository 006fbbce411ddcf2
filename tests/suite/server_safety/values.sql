-- Awkward values. Each row of `awkward` is an expression, and the type of argument that it is for.

create type mood as enum ('', 'glad');
create domain positive as int not null check (value > 0);
create domain numbers as int[];
create domain word as text;
create domain spot as point;
create type pair as (a int, b text);
create domain checked_pair as pair check ((value).a > 0);
create type nothing as ();
create type pair_range as range (subtype = pair);
create type text_range as range (subtype = text);

-- Its rows were stored before and after its columns changed.
create table worn (gone text, id int, flag bool, also_gone int[]);
insert into worn values ('x', 1, true, '{1}');
create table holder as select worn as inner_row from worn;
alter table worn drop gone, drop also_gone, add late bool;

-- Compressed, out of line, and with short headers.
create table stored (form text, words text, bytes bytea, numbers int[], texts text[], floats float8[], document jsonb,
                     number numeric, bits varbit, both_ pair, span text_range, spans int4multirange);
insert into stored
select form, words, words::bytea, array_fill(1, array[size]), array_fill('a'::text, array[size]),
       array_fill(1, array[size / 10 + 1]), to_jsonb(array_fill(1, array[size])), repeat('9', size)::numeric,
       repeat('1', size / 10 + 1)::varbit, (1, words)::pair, text_range(words, null),
       (select range_agg(int4range(2 * n, 2 * n + 1)) from generate_series(1, size) n)
from (values ('short', 2), ('long', 700)) as sizes (form, size), repeat('ab ', size) words;
alter table stored alter words set storage external, alter numbers set storage external,
    alter both_ set storage external;
insert into stored (form, words, numbers, both_)
select 'apart', words || '', numbers || 1, (2, words)::pair from stored where form = 'long';

create function expanded_row() returns pair language plpgsql as
    $$ declare result pair; begin result.a := 1; result.b := 'x'; return result; end $$;

-- Types that nest too deeply, and one with 2^14 leaves.
create type deep_0 as (a int);
create type broad_0 as (a int);
do $$ begin
    for level in 1..70 loop
        execute format('create type deep_%s as (a deep_%s[])', level, level - 1);
        continue when level > 14;
        execute format('create type broad_%s as (a broad_%2$s, b broad_%2$s)', level, level - 1);
    end loop;
end $$;

create table awkward (type text, value text);

insert into awkward select 'any', unnest(array[
    $$''$$, $$'abc'$$, $$'{1,2}'$$, 'true', $$'x'::"char"$$, '1::int2', '(-9223372036854775808)::int8',
    $$'NaN'::numeric$$, $$'-Infinity'::numeric$$, '1e131071', '1e-16383', $$'NaN'::float4$$, '1e308::float8',
    $$'é'::text$$, $$'a'::name$$, $$'a'::char(5)$$, $$'a'::cstring$$, $$'a'::word$$, $$'\x00ff'::bytea$$,
    $$md5('')::uuid$$, $$'-infinity'::date$$, $$'294276-12-31'::timestamp$$, $$'24:00+15:59'::timetz$$,
    $$'178000000 years'::interval$$, $$''::mood$$, '1::positive', $$'1'::money$$, $$'::1'::inet$$,
    $$'(0,1)'::tid$$, $$'0/1'::pg_lsn$$, 'pg_current_snapshot()', $$'a b'::tsvector$$, $$'a & b'::tsquery$$,
    $$''::tsquery$$, $$'$.a'::jsonpath$$, $$'1 2'::int2vector$$, $$''::oidvector$$, $$'a'::refcursor$$,
    $$'t'::regclass$$, '0::regclass', '4294967295::oid::regtype', '1::regproc', '1::regrole', '1::regoperator',
    '1::regconfig', '1::regdictionary', '1::regnamespace', '1::regcollation',
    $$makeaclitem(0, 10, 'SELECT', false)$$, $$pg_sleep(0)$$,
    $$(select ev_action from pg_rewrite limit 1)$$, $$(select histogram_bounds from pg_stats where tablename = 't' limit 1)$$,
    $$b''::varbit$$, $$b'101'$$, $$point(1, 2)$$, $$point('NaN', 'Infinity')$$, $$point(1, 2)::spot$$, $$'((0,0),(1,1))'::path$$,
    $$'{"a": 1, "a": "\u0000"}'::json$$, $$'null'::jsonb$$, $$'[1, 2]'::jsonb$$,
    $$(repeat('[', 2000) || repeat(']', 2000))::jsonb$$, $$(repeat('{"a":', 2000) || 1 || repeat('}', 2000))::json$$,
    $$'{}'::int[]$$, $$'{NULL}'::int[]$$, $$'{1,NULL,3}'::int2[]$$, $$'{{{{{{1}}}}}}'::int8[]$$,
    $$'[-2147483648:-2147483647]={1,2}'::int[]$$, $$'[2147483645:2147483646]={1,2}'::int[]$$, $$'{1,2}'::numbers$$,
    $$array['{1}'::numbers]$$, $$'{1,2}'::positive[]$$, $$'{t,NULL,f}'::bool[]$$, $$'{NaN,Infinity}'::float8[]$$,
    $$'{1e308,-1e308}'::float8[]$$, $$'{1e-320,0}'::float8[]$$, $$'{1,2}'::float4[]$$, $$'{1e400}'::numeric[]$$,
    $$'{a,NULL,"",é}'::text[]$$, $$'{a,b}'::name[]$$, $$'{a,b}'::cstring[]$$, $$'{a}'::char(3)[]$$, $$'{a}'::varchar[]$$,
    $$'{a}'::word[]$$, $$'{a,b}'::"char"[]$$, $$'{glad}'::mood[]$$, $$'{a,b}'::bytea[]$$, $$array[md5('')::uuid, null]$$,
    $$'{"1 day"}'::interval[]$$, $$'{08:00:2b:01:02:03,08:00:2b:01:02:04}'::macaddr[]$$,
    $$array_append('{1}', 2)$$, $$array_append('{a}', 'b'::text)$$, $$array_append('{1}', 2::float8)$$,
    $$'empty'::int4range$$, $$'(,)'::numrange$$, $$'{}'::int4multirange$$, $$'{(,1),[3,)}'::nummultirange$$,
    $$pair_range((1, 'a'), (2, null))$$,
    'row()', 'row(null)', $$row('a', 1)$$, $$row(true, null::bool, row(true))$$, 'row()::nothing', $$(1, 'a')::checked_pair$$,
    $$array[row(1), row('a', 2)]$$, $$case n when 1 then row(1) else row('a', true) end$$, 'expanded_row()',
    $$row(expanded_row(), array_append('{1}', 2))$$, '(select worn from worn)', '(select inner_row from holder)',
    '(select array_agg(inner_row) from holder)', $$(select stored from stored where form = 'long')$$,
    $$(select pg_class from pg_class limit 1)$$, repeat('row(', 70) || 1 || repeat(')', 70),
    'null::deep_70', 'row(null)::deep_70', 'row(null, null)::broad_14', $$iblt_empty(1)$$, $$array[iblt_empty(1)]$$]);
insert into awkward
select 'any', format('(select %I from stored where form = %L)', key, form)
from stored, jsonb_each(to_jsonb(stored)) where key <> 'form' and value <> 'null';
insert into awkward select 'any', 'null::' || oid::regtype from pg_type where typtype = 'p';

insert into awkward select 'variadic', unnest(array[
    'variadic array[1, 2]', $$variadic '{}'::text[]$$, 'variadic null::int[]', $$variadic '{{a},{NULL}}'::text[]$$,
    $$1, 'a', null$$, repeat('1, ', 96) || 1]);

insert into awkward
select type, quote_literal(unnest(literals)) from (values
    ('smallint', '{-32768,32767}'::text[]),
    ('integer', '{-2147483648,2147483647}'),
    ('bigint', '{-9223372036854775808,-2147483648,-1,0,1,2,300,2147483647,2147483648,4294967296,281474976710656,9223372036854775807}'),
    ('double precision', '{NaN,Infinity,-Infinity,-1,-0,5e-324,1e-300,0.5,1,1.0000001,1e150,1.7e308}'),
    ('numeric', '{NaN,Infinity,0,-1e19,99999999999999999999.99999999999999999999,1e20,1e-21,1e131071,1e-16383}'),
    ('interval', '{0,-1 us,1 us,178000000 years,-178000000 years,2147483647 days}'),
    ('boolean', '{t,f}'),
    ('uuid', '{00000000-0000-0000-0000-000000000000,ffffffff-ffff-ffff-ffff-ffffffffffff}'),
    ('bytea', '{"",\\x00,\\xffffffffffffffffff}'),
    ('cstring', '{"",é,====}'),
    ('json', array['null', '[]', '{"Node Type": 1}', '"\u0000"']),
    ('text', array['', ' ', '"', '''', 'é', 'a.b.c.d', '""', '%s %', '\', 'null', 'id', 's', 'p', 'at', 'ctid', 'true', '1/0 > 0',
                   'npoints(polygon(100000000, circle ''0,0,1'')) > 0',
                   't', 'worn', 'stored', 'pair', 't_pkey', 'digest', 'adversarial', 'explicit', 'character', 'hamming',
                   '1kB', '16777215TB', '18446744073709551615kB', repeat('x', 70000), repeat('(', 20000)]),
    ('text[]', array['{}', '{NULL}', '{""}', '{id,id}', '{{id},{s}}', '[5:5]={id}', '{*}', '{"\""}', '{1,2,3,4}',
                     '{-1,x,true}', '{id,parent_id,source,target,s,p,at}', '{' || repeat('*a', 3000) || '}']),
    ('jsonb', array['null', '1', '[]', '{}', '{"": null}', '{"id": -1}', '{"p": 1e400}', '{"at": "178000000 years"}',
                    '{"one": ""}', '{"one": 1}', '{"t": "a.b.c.d"}', repeat('{"a":', 2000) || 1 || repeat('}', 2000)])
) as literals (type, literals);
insert into awkward values
    ('text', $$(select words from stored where form = 'apart')$$),
    ('text[]', $$(select texts from stored where form = 'long')$$),
    ('text[]', $$array_append('{id}', 's'::text)$$),
    ('bytea', $$(select bytes from stored where form = 'long')$$);
insert into awkward
select 'options', quote_literal(jsonb_build_object(name, value))
from unnest('{width,hashes,cell_capacity,error_probability,graph,ratio,side,metric,near,far,protocol,
              max_set_size,max_set_difference}'::text[]) name,
     unnest('{null,-1,0,1e-320,1,1.0000001,7,4294967295,1e308,1e400,"\"explicit\"",[]}'::jsonb[]) value;

create view broken as select 1 / 0 as id;
create sequence counter;
create table bare ();
create table parted (id int primary key) partition by range (id);
create materialized view unfilled as select 1 as id with no data;
insert into awkward
select type, value from unnest('{regclass,oid}'::text[]) type, (
    select unnest('{0,1,4294967295}'::text[]) || '::oid'
    union all
    select quote_literal(name) || '::regclass'
    from unnest('{t,followed,worn,stored,holder,broken,counter,bare,parted,unfilled,pair,t_pkey,pg_authid,pg_stats,
                  pg_toast.pg_toast_1255,sketchdiff._tracked_records}'::text[]) name) as relations (value);
