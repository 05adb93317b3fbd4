-- The plant as the database knows it, and its raw readings.
-- Tables live in the schema "internal"; only the views in "public" are promised to users.

CREATE TABLE internal.exchanger (
    id integer GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    key text NOT NULL UNIQUE,  -- its id in the plant file
    name text NOT NULL,
    substation text NOT NULL,
    service text NOT NULL,
    timezone text NOT NULL,
    latitude double precision,
    longitude double precision,
    scale_limit_mm double precision,  -- the limits in force, defaults included
    efficiency_drop_limit_pct double precision,
    currency text NOT NULL,
    stale_after interval NOT NULL,  -- older results are shown as stale
    description_hash text NOT NULL,  -- of all that the diagnosis is told; a change recomputes
    limit_share real NOT NULL DEFAULT 0,  -- how far fouling has come, where 1 is the limit
    active boolean NOT NULL DEFAULT true,  -- false once it has left the plant file
    added_at timestamptz NOT NULL DEFAULT now()
);

CREATE TABLE internal.signal (
    id integer GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    exchanger_id integer NOT NULL REFERENCES internal.exchanger,
    name text NOT NULL,
    unit text NOT NULL,
    source text,  -- null when it has no live address
    active boolean NOT NULL DEFAULT true,
    UNIQUE (exchanger_id, name)
);

-- No foreign key: checking one would halve the rate of writing, and signals are never deleted.
CREATE TABLE internal.reading (
    time timestamptz NOT NULL,
    value double precision NOT NULL,  -- NaN only when the quality is bad
    signal_id integer NOT NULL,
    quality smallint NOT NULL,  -- 0 good, 1 uncertain, 2 bad
    PRIMARY KEY (signal_id, time)
);

CREATE TABLE internal.maintenance (
    id integer GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    exchanger_id integer NOT NULL REFERENCES internal.exchanger,
    day date NOT NULL,
    kind text NOT NULL,  -- cleaning, wash, sensor_replaced or replated
    signal text,
    comment text NOT NULL DEFAULT '',
    logged_by text,  -- null for what the plant file lists
    logged_at timestamptz NOT NULL DEFAULT now(),
    withdrawn_at timestamptz
);
CREATE INDEX ON internal.maintenance (exchanger_id, day);
CREATE UNIQUE INDEX ON internal.maintenance (exchanger_id, day, kind, coalesce(signal, ''))
    WHERE withdrawn_at IS NULL;

-- The state of each link, as its collector last reported it.
CREATE TABLE internal.source (
    name text PRIMARY KEY,
    kind text NOT NULL,
    status text NOT NULL DEFAULT 'connecting',  -- connecting, up, down or refused
    since timestamptz NOT NULL DEFAULT now(),
    detail text NOT NULL DEFAULT '',
    readings bigint NOT NULL DEFAULT 0,  -- since its collector started, as are rejects
    rejects bigint NOT NULL DEFAULT 0,
    failing jsonb NOT NULL DEFAULT '{}',  -- signal key → why it yields no readings
    collector text,
    reported_at timestamptz NOT NULL DEFAULT now()  -- every few seconds while a collector runs
);

-- The newest unreadable messages of each source.
CREATE TABLE internal.reject (
    id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    source text NOT NULL,
    address text NOT NULL,
    time timestamptz NOT NULL,
    reason text NOT NULL,
    excerpt text NOT NULL
);
CREATE INDEX ON internal.reject (source, id);

-- The disk buffer of each collector.
CREATE TABLE internal.spool (
    collector text PRIMARY KEY,
    waiting bigint NOT NULL,  -- readings
    dropped bigint NOT NULL,
    dropped_at timestamptz,  -- when it last had no room
    reported_at timestamptz NOT NULL DEFAULT now()
);
