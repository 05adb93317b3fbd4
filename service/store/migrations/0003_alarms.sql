-- Alarms, their history, and the notifications that wait to be sent.

CREATE TABLE internal.alarm (
    id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    kind text NOT NULL,
    subject text NOT NULL,  -- with the kind, what makes two conditions the same alarm
    exchanger_id integer REFERENCES internal.exchanger,
    source text,
    severity text NOT NULL,  -- warning or critical
    message text NOT NULL,
    signals text[] NOT NULL,
    began_at timestamptz NOT NULL,  -- when the condition began, by the readings' time
    raised_at timestamptz NOT NULL,
    acknowledged_at timestamptz,
    acknowledged_by text,
    shelved_until timestamptz,
    returned_at timestamptz,  -- to normal
    closed_at timestamptz,  -- returned, and no longer waiting for an acknowledgement
    state text NOT NULL GENERATED ALWAYS AS (
        CASE
            WHEN closed_at IS NOT NULL THEN 'closed'
            WHEN returned_at IS NOT NULL THEN 'returned'
            WHEN shelved_until IS NOT NULL THEN 'shelved'
            WHEN acknowledged_at IS NOT NULL THEN 'acknowledged'
            ELSE 'active'
        END
    ) STORED,
    announced boolean NOT NULL,  -- whether people have been notified of it
    off_delay interval NOT NULL,  -- for how long its condition must be gone before it returns
    seen_in timestamptz,  -- the time of the newest readings that showed it
    absent_since timestamptz,  -- when its off-delay began
    premises text NOT NULL  -- the settings and the maintenance under which it was last seen
);
CREATE UNIQUE INDEX ON internal.alarm (kind, subject) WHERE closed_at IS NULL;
CREATE INDEX ON internal.alarm (kind, subject, id);
CREATE INDEX ON internal.alarm (exchanger_id, id);

CREATE TABLE internal.alarm_history (
    id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    alarm_id bigint NOT NULL REFERENCES internal.alarm,
    time timestamptz NOT NULL,
    -- raised, escalated, eased, acknowledged, shelved, unshelved, returned, reopened or closed
    action text NOT NULL,
    severity text NOT NULL,
    actor text,  -- null when the service did it
    comment text NOT NULL
);
CREATE INDEX ON internal.alarm_history (alarm_id, id);

-- Of the alarms that stand and are not shelved: 2 if one is critical, 1 if there is any, else 0.
ALTER TABLE internal.exchanger ADD COLUMN alarm_rank smallint NOT NULL DEFAULT 0;

-- Conditions whose on-delay is running.
CREATE TABLE internal.alarm_delay (
    kind text NOT NULL,
    subject text NOT NULL,
    since timestamptz NOT NULL,
    PRIMARY KEY (kind, subject)
);

-- A time at which each live signal had a usable reading. Only when that has grown stale are the
-- readings searched for a newer one.
CREATE TABLE internal.heard (
    signal_id integer PRIMARY KEY,
    time timestamptz NOT NULL
);

-- One row for each change and route, from the change's own transaction until it has been sent.
CREATE TABLE internal.outbox (
    id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    route text NOT NULL,
    alarm_id bigint NOT NULL,
    time timestamptz NOT NULL,
    action text NOT NULL,
    kind text NOT NULL,
    severity text NOT NULL,
    about text NOT NULL,
    message text NOT NULL
);
CREATE INDEX ON internal.outbox (route, id);

-- The sender locks a route's row while it sends.
CREATE TABLE internal.route (
    name text PRIMARY KEY,
    next_at timestamptz NOT NULL DEFAULT '1970-01-01Z',  -- nothing is sent before
    sent_at timestamptz[] NOT NULL DEFAULT '{}',  -- its messages of the last hour
    failures integer NOT NULL DEFAULT 0,  -- in a row
    failing_since timestamptz
);
