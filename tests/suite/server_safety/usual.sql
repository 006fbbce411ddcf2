-- What the usual arguments name.
set search_path = public, sketchdiff;

create table t as
select n as id, nullif(n / 2, 0) as parent_id, n as source, n % 5 + 1 as target,
       array[n, n + 1] as s, array[n, 100 * n]::float8[] as p, now() as at
from generate_series(1, 5) n;
alter table t add primary key (id);
create table u as select * from t where id < 5;
alter table u add primary key (id);

create schema one create table t (id int primary key);
create schema two create table t (id int primary key);
insert into one.t values (1);

create table followed (id int primary key);
insert into followed values (1);
select track('followed', 10);
