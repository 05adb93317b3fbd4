-- Who may use the API, what they did, and the order in which they see the fleet.

-- Rows are never deleted: once there has been a token, the API stays closed to callers without one.
CREATE TABLE internal.token (
    id integer GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    name text NOT NULL,
    role text NOT NULL CHECK (role IN ('read', 'operate', 'ingest')),
    hash bytea NOT NULL UNIQUE,  -- SHA-256 of the secret
    created_at timestamptz NOT NULL DEFAULT now(),
    revoked_at timestamptz
);
CREATE UNIQUE INDEX ON internal.token (name) WHERE revoked_at IS NULL;

CREATE TABLE internal.audit (
    id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    time timestamptz NOT NULL DEFAULT now(),
    action text NOT NULL,
    name text NOT NULL,  -- the person, as they gave it
    token text,  -- the token's name; null without one
    address text,  -- the caller's; null on the command line
    exchanger text,
    detail jsonb NOT NULL
);
CREATE INDEX ON internal.audit (action, token, time);

-- The fleet's orders, so that a page costs the same whatever the size of the fleet.
CREATE INDEX ON internal.exchanger (alarm_rank DESC, limit_share DESC, key) WHERE active;
CREATE INDEX ON internal.exchanger (name) WHERE active;
CREATE INDEX ON internal.verdict (scale_mm);
CREATE INDEX ON internal.verdict (efficiency_drop_pct);
CREATE INDEX ON internal.verdict (loss_per_day);
CREATE INDEX ON internal.verdict (limit_date);
CREATE INDEX ON internal.verdict (saving_per_year);
