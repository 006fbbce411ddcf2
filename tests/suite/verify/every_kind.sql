-- A database with every kind of object, in SQL that PostgreSQL 12 reads.
CREATE SCHEMA app;
CREATE SCHEMA spare;
CREATE EXTENSION citext;
CREATE TYPE app.mood AS ENUM ('sad', 'ok', 'it''s fine');
CREATE TYPE app.pair AS (x int, label text COLLATE "C");
CREATE TYPE app.span AS RANGE (subtype = float8, subtype_diff = float8mi);
CREATE DOMAIN app.code AS varchar(8) NOT NULL DEFAULT 'a' CHECK (VALUE IN ('a', 'b', 'c'));

CREATE TABLE customers (
    id serial PRIMARY KEY, name varchar(40) NOT NULL, email text UNIQUE, "json" jsonb DEFAULT '{}',
    state varchar(8) DEFAULT 'new' CHECK (state IN ('new', 'old')), mood app.mood, nick text COLLATE "C",
    born date, age int, CONSTRAINT sane CHECK (age BETWEEN 0 AND 150 AND born > '1800-01-01'));
CREATE TABLE orders (
    id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY, customer int REFERENCES customers ON DELETE CASCADE,
    amount numeric(12, 2) DEFAULT -1, cents bigint GENERATED ALWAYS AS (amount * 100) STORED,
    at timestamptz DEFAULT current_timestamp, during tsrange, note text, EXCLUDE USING gist (during WITH &&));
ALTER TABLE orders ADD CONSTRAINT small CHECK (amount < 1e6) NOT VALID;
CREATE INDEX orders_at ON orders (at DESC NULLS LAST) INCLUDE (amount) WHERE amount BETWEEN 1 AND 5 AND customer > 0;
CREATE INDEX customers_name ON customers (lower(name), substring(email FROM 1 FOR 3)) WHERE state IN ('new', 'x');
CREATE INDEX orders_utc ON orders ((at AT TIME ZONE 'UTC'));
CREATE SEQUENCE app.tickets START 100 INCREMENT -2 MINVALUE -1000 MAXVALUE 100;
CREATE SEQUENCE app.unused;

CREATE TABLE events (id int, day date, customer int REFERENCES customers, kind text CHECK (kind <> ''), PRIMARY KEY (id, day))
    PARTITION BY RANGE (day);
CREATE TABLE events_2024 PARTITION OF events FOR VALUES FROM ('2024-01-01') TO ('2025-01-01');
CREATE TABLE events_2030 PARTITION OF events FOR VALUES FROM ('2030-01-01') TO ('2031-01-01');
CREATE INDEX events_kind ON events (kind);
CREATE TABLE app.parent (id int NOT NULL, v text DEFAULT 'v', CHECK (id > 0));
CREATE TABLE app.heir (more int) INHERITS (app.parent);
CREATE TABLE app.lonely (id serial PRIMARY KEY, v text);

CREATE FUNCTION touch() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN RETURN NEW; END $$;
CREATE FUNCTION app.tax(amount numeric, rate numeric DEFAULT 0.2) RETURNS numeric
    LANGUAGE sql IMMUTABLE STRICT SET search_path = app AS 'SELECT amount * rate';
CREATE FUNCTION app.tax(app.mood) RETURNS TABLE (a int, b text) LANGUAGE sql AS 'SELECT 1, ''x''';
CREATE PROCEDURE app.tidy(days int, INOUT done int) LANGUAGE sql AS 'SELECT days';
CREATE AGGREGATE app.total(int) (SFUNC = int4pl, STYPE = int, INITCOND = '0');
CREATE FUNCTION app.on_ddl() RETURNS event_trigger LANGUAGE plpgsql AS $$ BEGIN END $$;
CREATE TRIGGER touch BEFORE UPDATE OF name ON customers FOR EACH ROW WHEN (OLD.name <> NEW.name) EXECUTE FUNCTION touch();
CREATE TRIGGER seen AFTER INSERT ON events FOR EACH ROW EXECUTE FUNCTION touch();
CREATE CONSTRAINT TRIGGER late AFTER INSERT ON orders DEFERRABLE FOR EACH ROW EXECUTE FUNCTION touch();
CREATE RULE kept AS ON DELETE TO app.parent WHERE OLD.id = 1 DO INSTEAD UPDATE app.parent SET v = 'kept' WHERE id = OLD.id;
ALTER TABLE orders ENABLE ROW LEVEL SECURITY;
CREATE POLICY own ON orders USING (customer IN (SELECT id FROM customers WHERE name = current_user)) WITH CHECK (amount > 0);

CREATE VIEW adults WITH (security_barrier) AS
    SELECT id, "json" ->> 'a' AS a, extract(year FROM born)::int AS year, trim(name), count(*) OVER (ORDER BY id),
           (SELECT max(amount) FROM orders WHERE customer = customers.id) AS most, 'x'::text, 1
    FROM customers WHERE age BETWEEN 18 AND 99 AND state IN ('new', 'old') AND name LIKE 'a%' ESCAPE '!' ORDER BY name;
CREATE VIEW spending AS
    WITH sums AS (SELECT customer, sum(amount) FILTER (WHERE at AT TIME ZONE 'UTC' > '2020-01-01') AS spent FROM orders GROUP BY 1)
    SELECT c.id, spent, CASE WHEN spent > 5 THEN 'big' END AS size, NULL AS nothing FROM customers c LEFT JOIN sums s ON s.customer = c.id
    UNION ALL SELECT 0, 0, 'none', NULL;
CREATE MATERIALIZED VIEW app.counts AS SELECT state, count(*) FROM customers GROUP BY state;
CREATE UNIQUE INDEX counts_state ON app.counts (state);
CREATE MATERIALIZED VIEW app.later AS SELECT 1 AS one WITH NO DATA;

INSERT INTO customers (name, email, born, age) SELECT 'name ' || n, n || '@example.com', '1990-01-01', n FROM generate_series(1, 50) n;
INSERT INTO orders (customer, amount, at) SELECT n, n, '2024-01-01' FROM generate_series(1, 50) n;
INSERT INTO events SELECT n, '2024-06-01', n, 'a' FROM generate_series(1, 20) n;
INSERT INTO app.heir VALUES (1, 'a', 2);
REFRESH MATERIALIZED VIEW app.counts;
SELECT nextval('app.tickets'), lo_from_bytea(7001, 'short'), lo_from_bytea(7002, repeat('x', 2097152)::bytea), lo_create(7003);
COMMENT ON COLUMN orders.amount IS 'net';
GRANT ALL ON customers TO PUBLIC;
CREATE EVENT TRIGGER watch ON ddl_command_end EXECUTE FUNCTION app.on_ddl();
