-- What the diagnosis makes of the readings, and the bookkeeping of its runs.

-- One row for each local day that has readings. The newest is rewritten until its day is over.
CREATE TABLE internal.estimate (
    exchanger_id integer NOT NULL,
    date date NOT NULL,
    time timestamptz NOT NULL,  -- of the day's last reading
    status text NOT NULL,  -- estimated, learning, undetermined or idle
    explanation text NOT NULL,
    basis text,
    scale_mm real,
    scale_mm_low real,
    scale_mm_high real,
    fouling_resistance_m2k_w real,
    fouling_resistance_m2k_w_low real,
    fouling_resistance_m2k_w_high real,
    efficiency_drop_pct real,
    efficiency_drop_pct_low real,
    efficiency_drop_pct_high real,
    k_w_m2k real,
    k_w_m2k_low real,
    k_w_m2k_high real,
    effectiveness_pct real,
    effectiveness_pct_low real,
    effectiveness_pct_high real,
    capacity_pct real,
    capacity_pct_low real,
    capacity_pct_high real,
    return_rise_k real,
    return_rise_k_low real,
    return_rise_k_high real,
    extra_flow_pct real,
    extra_flow_pct_low real,
    extra_flow_pct_high real,
    pumping_power_w real,
    pumping_power_w_low real,
    pumping_power_w_high real,
    energy_coefficient real,
    energy_coefficient_low real,
    energy_coefficient_high real,
    energy_coefficient_0 real,
    energy_coefficient_0_low real,
    energy_coefficient_0_high real,
    k_clean_w_m2k real,
    effectiveness_clean_pct real,
    pumping_power_clean_w real,
    energy_coefficient_clean real,
    energy_coefficient_0_clean real,
    duty_kw real,
    limit_date date,
    limit_date_earliest date,
    limit_date_latest date,
    loss_per_day real,
    cheapest_cleaning_date date,
    saving_per_year real,
    points_used integer NOT NULL,
    left_out jsonb NOT NULL,
    sensors jsonb NOT NULL,
    findings jsonb NOT NULL,
    PRIMARY KEY (exchanger_id, date)
);

-- A day's measured and expected values, hour by hour. Apart, so that years of estimates stay small.
CREATE TABLE internal.comparison (
    exchanger_id integer NOT NULL,
    date date NOT NULL,
    hours jsonb NOT NULL,
    PRIMARY KEY (exchanger_id, date)
);

-- The present verdict on each exchanger, so that the fleet is read without its history.
-- The columns of "estimate" come from the newest day with figures since the last cleaning (else
-- from the newest day), but for "sensors" and "findings", which are always the newest day's.
CREATE TABLE internal.verdict (
    LIKE internal.estimate,
    newest_time timestamptz NOT NULL,  -- the newest day, whether or not it has figures
    newest_status text NOT NULL,
    newest_explanation text NOT NULL,
    forecast jsonb,
    profile jsonb,  -- the pack, channel by channel
    computed_at timestamptz NOT NULL DEFAULT now(),
    PRIMARY KEY (exchanger_id)
);

CREATE TABLE internal.event (
    exchanger_id integer NOT NULL,
    date date NOT NULL,
    time timestamptz NOT NULL,
    kind text NOT NULL,
    signals text[] NOT NULL,
    message text NOT NULL
);
CREATE INDEX ON internal.event (exchanger_id, date);

-- The diagnosis's state, having seen the readings before "until". Late data resumes from one.
CREATE TABLE internal.checkpoint (
    exchanger_id integer NOT NULL,
    until timestamptz NOT NULL,
    state bytea NOT NULL,
    PRIMARY KEY (exchanger_id, until)
);
ALTER TABLE internal.checkpoint ALTER state SET STORAGE EXTERNAL;  -- it is compressed already

-- Exchangers with something new, and the earliest moment that it affects.
CREATE TABLE internal.pending (
    exchanger_id integer PRIMARY KEY,
    since timestamptz NOT NULL,
    urgent boolean NOT NULL DEFAULT false  -- a user is waiting: do not wait for the schedule
);

-- What a run has taken from "pending" and not yet finished. It outlives a killed run.
CREATE TABLE internal.claimed (
    exchanger_id integer PRIMARY KEY,
    since timestamptz NOT NULL,
    error text  -- why its last diagnosis failed
);

CREATE TABLE internal.run (
    id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    started_at timestamptz NOT NULL DEFAULT now(),
    finished_at timestamptz,
    every interval NOT NULL,  -- the schedule
    exchangers integer NOT NULL DEFAULT 0,
    failed integer NOT NULL DEFAULT 0
);

-- Raw readings before this moment may have been dropped, so results before it are never redone.
CREATE TABLE internal.retention (
    only_row boolean PRIMARY KEY DEFAULT true CHECK (only_row),
    horizon timestamptz NOT NULL
);
INSERT INTO internal.retention (horizon) VALUES ('-infinity');
