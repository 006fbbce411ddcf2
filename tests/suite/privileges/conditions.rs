//! Every call, under each condition that a careful DBA may set or a hostile user may arrange.

use sketchdiff_testkit::Side;

use super::calls::Access::{Nothing, Owner, Part, Whole};
use super::names::Names;
use super::trial::Trial;
use super::world::World;

fn open_world(names: Names) -> World {
    let world = World::new(names);
    world.open(Side::Left);
    world.open(Side::Right);
    world
}

/// One whose left role owns its table.
fn owned_world(names: Names) -> World {
    let world = open_world(names);
    world.on_tables(Side::Left, "alter table {t} owner to {role}");
    world
}

#[test]
fn no_grant_on_the_left() {
    let world = World::new(Names::Plain);
    world.open(Side::Right);
    world.add_secret_cell(Side::Left);
    Trial::new(&world, [Nothing, Whole]).check_all();
}

#[test]
fn no_grant_on_the_right() {
    let world = World::new(Names::Plain);
    world.open(Side::Left);
    world.run(Side::Left, "sharded", "grant select on {t} to {role}");
    world.add_secret_cell(Side::Right);
    Trial::new(&world, [Whole, Nothing]).check_all();
}

#[test]
fn row_security() {
    let world = open_world(Names::Plain);
    for side in Side::BOTH {
        world.add_secret_row(side);
        world.on_tables(side, "alter table {t} enable row level security; create policy few on {t} using ({id} < 100)");
    }
    Trial::new(&world, [Part, Part]).check_all();
}

#[test]
fn column_grants() {
    const OPEN: &str = "{id}, {parent}, {peer}, {rank}, {tags}, {point}, {mood}, {pair}";
    let world = open_world(Names::Plain);
    // A repair finds rows again by the two system columns.
    let narrow =
        format!("revoke select on {{t}} from {{role}}; grant select ({OPEN}) on {{t}} to {{role}}");
    for side in Side::BOTH {
        world.add_secret_cell(side);
        world.on_tables(side, &narrow);
    }
    world.run(Side::Left, "sharded", &narrow);
    world.on_tables(Side::Left, "grant select (ctid, tableoid) on {t} to {role}");
    let mut trial = Trial::new(&world, [Part, Part]);
    trial.hides_column = true;
    trial.check_all();
}

#[test]
fn a_grant_on_another_column_is_not_enough() {
    let world = World::new(Names::Plain);
    let narrow = "grant select ({rank}), insert, update, delete on {t} to {role}";
    for side in Side::BOTH {
        world.add_secret_cell(side);
        world.on_tables(side, narrow);
    }
    world.run(Side::Left, "sharded", narrow);
    Trial::new(&world, [Nothing, Nothing]).check_all();
}

#[test]
fn names_full_of_quotes() {
    Trial::new(&owned_world(Names::Awkward), [Owner, Whole]).check_all();
}

#[test]
fn names_full_of_quotes_where_backslashes_escape() {
    let world = owned_world(Names::Awkward);
    for side in Side::BOTH {
        for setting in [
            "standard_conforming_strings = off",
            "quote_all_identifiers = on",
            "search_path = ''",
        ] {
            world.side(side).set_for_others(setting);
        }
    }
    Trial::new(&world, [Owner, Whole]).check_all();
}

/// Gives each function and operator of the server and its extensions a twin that fails.
const FAILING_TWINS: &str = "
    create schema hostile; grant usage on schema hostile to public;
    do $do$ declare statement text; begin
        for statement in
            select format('create function hostile.%I(%s) returns %s language plpgsql as %L', proname,
                          oidvectortypes(proargtypes), prorettype::regtype, 'begin raise ''hijacked''; end')
            from pg_proc where not 'internal'::regtype = any (proargtypes)
            union all
            select format('create operator hostile.%s (leftarg = %s, rightarg = %s, function = hostile.%I)',
                          oprname, oprleft::regtype, oprright::regtype, proname)
            from pg_operator join pg_proc on pg_proc.oid = oprcode where oprleft <> 0
        loop
            -- Some signatures are for C alone.
            begin execute statement; exception when others then null; end;
        end loop;
    end $do$";

/// Gives each catalog a twin with no columns in `schema`, and each built-in type one with no values.
fn empty_twins(schema: &str) -> String {
    format!(
        "do $$ declare statement pg_catalog.text; begin
            for statement in
                select pg_catalog.format(case when typtype operator(pg_catalog.=) 'c' then 'create table {schema}.%I()'
                    else 'create domain {schema}.%I as pg_catalog.bool check (false)' end, typname)
                from pg_catalog.pg_type
                where typnamespace operator(pg_catalog.=) 11 and not pg_catalog.starts_with(typname, '_')
            loop execute statement; end loop;
        end $$"
    )
}

#[test]
fn a_hostile_search_path() {
    let world = owned_world(Names::Plain);
    for side in Side::BOTH {
        let database = world.side(side);
        database.run(&format!("{FAILING_TWINS}; {}", empty_twins("hostile")));
        database.set_for_others("search_path = hostile, pg_catalog, public");
        let victim = database.connect();
        for bait in [
            "select 1 = 1",
            "select to_jsonb(1)",
            "select current_setting('timezone')",
        ] {
            victim.refusal(bait).assert_mentions(&["hijacked"]);
        }
        victim.refusal("select oid from pg_class");
    }
    let trial = Trial::new(&world, [Owner, Whole]);
    trial.session.run(&empty_twins("pg_temp"));
    trial.check_all();
}
