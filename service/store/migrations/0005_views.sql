-- The views that users read. Their names and columns are promised; the tables are not.

-- What is left of readings that have been dropped. All of it lies before the retention's horizon.
CREATE TABLE internal.archived_hour (
    signal_id integer NOT NULL,
    time timestamptz NOT NULL,
    mean double precision,
    min double precision,
    max double precision,
    good integer NOT NULL,
    uncertain integer NOT NULL,
    bad integer NOT NULL,
    PRIMARY KEY (signal_id, time)
);

-- The same for the readings that are still there. TimescaleDB puts a continuous aggregate here.
-- Hours are listed first and summed up one by one, so that a query pays only for its own period.
CREATE VIEW internal.raw_hour AS
SELECT s.exchanger_id, s.name AS signal, s.unit, s.id AS signal_id, hour.time, summary.*
FROM internal.signal s,
LATERAL generate_series(
    (SELECT date_bin('1 hour', min(time), 'epoch') FROM internal.reading WHERE signal_id = s.id),
    (SELECT max(time) FROM internal.reading WHERE signal_id = s.id),
    '1 hour'
) AS hour (time),
LATERAL (
    SELECT avg(value) FILTER (WHERE quality < 2) AS mean,
        min(value) FILTER (WHERE quality < 2) AS min,
        max(value) FILTER (WHERE quality < 2) AS max,
        count(*) FILTER (WHERE quality = 0)::integer AS good,
        count(*) FILTER (WHERE quality = 1)::integer AS uncertain,
        count(*) FILTER (WHERE quality = 2)::integer AS bad
    FROM internal.reading r
    WHERE r.signal_id = s.id AND r.time >= hour.time AND r.time < hour.time + interval '1 hour'
    HAVING count(*) > 0
) AS summary;

CREATE VIEW public.readings AS
SELECT r.time, e.key AS exchanger, s.name AS signal, nullif(r.value, 'NaN') AS value,
    CASE r.quality WHEN 0 THEN 'good' WHEN 1 THEN 'uncertain' ELSE 'bad' END AS quality,
    s.unit
FROM internal.reading r
JOIN internal.signal s ON s.id = r.signal_id
JOIN internal.exchanger e ON e.id = s.exchanger_id;

CREATE VIEW public.readings_hourly AS
SELECT h.time, e.key AS exchanger, s.name AS signal,
    h.mean, h.min, h.max, h.good, h.uncertain, h.bad, s.unit
FROM internal.archived_hour h
JOIN internal.signal s ON s.id = h.signal_id
JOIN internal.exchanger e ON e.id = s.exchanger_id
UNION ALL
SELECT h.time, e.key, h.signal, h.mean, h.min, h.max, h.good, h.uncertain, h.bad, h.unit
FROM internal.raw_hour h
JOIN internal.exchanger e ON e.id = h.exchanger_id
WHERE h.time >= (SELECT horizon FROM internal.retention) OR NOT EXISTS (
    SELECT FROM internal.archived_hour a
    WHERE a.signal_id = h.signal_id AND a.time = h.time OFFSET 0  -- looked up, never hashed whole
);

CREATE VIEW public.exchangers AS
SELECT e.key AS exchanger, e.name, e.substation, e.service, e.timezone, e.latitude, e.longitude,
    CASE
        WHEN e.alarm_rank = 2 THEN 'critical'
        WHEN e.alarm_rank = 1 THEN 'warning'
        WHEN c.error IS NOT NULL THEN 'failed'
        WHEN v.time IS NULL THEN 'no_data'
        WHEN v.newest_time < now() - e.stale_after THEN 'stale'
        WHEN EXISTS (
            SELECT FROM internal.alarm
            WHERE exchanger_id = e.id AND closed_at IS NULL AND state = 'shelved'
        ) THEN 'shelved'
        WHEN v.newest_status <> 'estimated'
            AND (v.status <> 'estimated' OR v.time < now() - e.stale_after) THEN v.newest_status
        ELSE 'ok'
    END AS state,
    CASE
        WHEN v.efficiency_drop_pct IS NULL THEN 'none'
        WHEN v.time < now() - e.stale_after THEN 'stale'
        WHEN c.error IS NOT NULL OR v.status <> 'estimated' OR v.findings @> '[{"kind": "sensor"}]'
            THEN 'uncertain'
        ELSE 'good'
    END AS quality,
    coalesce(v.time < now() - e.stale_after, false) AS stale,
    e.scale_limit_mm, e.efficiency_drop_limit_pct,
    CASE WHEN v.efficiency_drop_pct IS NOT NULL THEN e.limit_share END AS limit_share,
    e.currency, v.date, v.time, v.status, v.explanation, v.basis,
    v.scale_mm, v.scale_mm_low, v.scale_mm_high,
    v.fouling_resistance_m2k_w, v.fouling_resistance_m2k_w_low, v.fouling_resistance_m2k_w_high,
    v.efficiency_drop_pct, v.efficiency_drop_pct_low, v.efficiency_drop_pct_high,
    v.k_w_m2k, v.k_w_m2k_low, v.k_w_m2k_high,
    v.effectiveness_pct, v.effectiveness_pct_low, v.effectiveness_pct_high,
    v.capacity_pct, v.capacity_pct_low, v.capacity_pct_high,
    v.return_rise_k, v.return_rise_k_low, v.return_rise_k_high,
    v.extra_flow_pct, v.extra_flow_pct_low, v.extra_flow_pct_high,
    v.pumping_power_w, v.pumping_power_w_low, v.pumping_power_w_high,
    v.energy_coefficient, v.energy_coefficient_low, v.energy_coefficient_high,
    v.energy_coefficient_0, v.energy_coefficient_0_low, v.energy_coefficient_0_high,
    v.k_clean_w_m2k, v.effectiveness_clean_pct, v.pumping_power_clean_w,
    v.energy_coefficient_clean, v.energy_coefficient_0_clean, v.duty_kw,
    v.limit_date, v.limit_date_earliest, v.limit_date_latest,
    v.loss_per_day, v.cheapest_cleaning_date, v.saving_per_year,
    v.points_used, v.left_out, c.error AS failure
FROM internal.exchanger e
LEFT JOIN internal.verdict v ON v.exchanger_id = e.id
LEFT JOIN internal.claimed c ON c.exchanger_id = e.id
WHERE e.active;

CREATE VIEW public.estimates AS
SELECT e.key AS exchanger, d.date, d.time, d.status, d.explanation, d.basis,
    d.scale_mm, d.scale_mm_low, d.scale_mm_high,
    d.fouling_resistance_m2k_w, d.fouling_resistance_m2k_w_low, d.fouling_resistance_m2k_w_high,
    d.efficiency_drop_pct, d.efficiency_drop_pct_low, d.efficiency_drop_pct_high,
    d.k_w_m2k, d.k_w_m2k_low, d.k_w_m2k_high,
    d.effectiveness_pct, d.effectiveness_pct_low, d.effectiveness_pct_high,
    d.capacity_pct, d.capacity_pct_low, d.capacity_pct_high,
    d.return_rise_k, d.return_rise_k_low, d.return_rise_k_high,
    d.extra_flow_pct, d.extra_flow_pct_low, d.extra_flow_pct_high,
    d.pumping_power_w, d.pumping_power_w_low, d.pumping_power_w_high,
    d.energy_coefficient, d.energy_coefficient_low, d.energy_coefficient_high,
    d.energy_coefficient_0, d.energy_coefficient_0_low, d.energy_coefficient_0_high,
    d.k_clean_w_m2k, d.effectiveness_clean_pct, d.pumping_power_clean_w,
    d.energy_coefficient_clean, d.energy_coefficient_0_clean, d.duty_kw,
    d.limit_date, d.limit_date_earliest, d.limit_date_latest,
    d.loss_per_day, d.cheapest_cleaning_date, d.saving_per_year,
    d.points_used, d.left_out
FROM internal.estimate d
JOIN internal.exchanger e ON e.id = d.exchanger_id;

CREATE VIEW public.comparisons AS
SELECT e.key AS exchanger, c.date, hour.*
FROM internal.comparison c
JOIN internal.exchanger e ON e.id = c.exchanger_id,
LATERAL jsonb_to_recordset(c.hours) AS hour (
    time timestamptz, hot_out_c real, hot_out_clean_c real, cold_out_c real, cold_out_clean_c real,
    k_w_m2k real, k_clean_w_m2k real
);

CREATE VIEW public.forecasts AS
SELECT e.key AS exchanger, v.forecast ->> 'measure' AS measure, day.*
FROM internal.verdict v
JOIN internal.exchanger e ON e.id = v.exchanger_id AND e.active,
LATERAL jsonb_to_recordset(v.forecast -> 'curve')
    AS day (date date, value real, value_low real, value_high real);

CREATE VIEW public.channels AS
SELECT e.key AS exchanger, channel.*
FROM internal.verdict v
JOIN internal.exchanger e ON e.id = v.exchanger_id AND e.active,
LATERAL jsonb_to_recordset(v.profile -> 'channels') AS channel (
    side text, channel integer, flow_kg_s real, velocity_m_s real, wall_shear_pa real, wall_c real,
    scale_mm real
);

CREATE VIEW public.events AS
SELECT e.key AS exchanger, event.time, event.kind, event.signals, event.message
FROM internal.event
JOIN internal.exchanger e ON e.id = event.exchanger_id;

CREATE VIEW public.maintenance AS
SELECT e.key AS exchanger, m.day AS date, m.day::timestamp AT TIME ZONE e.timezone AS time,
    m.kind, m.signal, m.comment, m.logged_by
FROM internal.maintenance m
JOIN internal.exchanger e ON e.id = m.exchanger_id
WHERE m.withdrawn_at IS NULL;

CREATE VIEW public.alarms AS
SELECT a.id, e.key AS exchanger, a.source, a.kind, a.severity, a.state, a.message, a.signals,
    a.began_at, a.raised_at, a.acknowledged_at, a.acknowledged_by, a.shelved_until, a.returned_at,
    a.closed_at
FROM internal.alarm a
LEFT JOIN internal.exchanger e ON e.id = a.exchanger_id;

CREATE VIEW public.alarm_history AS
SELECT alarm_id, time, action, severity, actor, comment FROM internal.alarm_history;

CREATE VIEW public.signals AS
SELECT e.key AS exchanger, s.name AS signal, s.unit, s.source,
    newest.time, nullif(newest.value, 'NaN') AS value,
    CASE newest.quality WHEN 0 THEN 'good' WHEN 1 THEN 'uncertain' WHEN 2 THEN 'bad' END AS quality,
    v.sensors -> s.name ->> 'state' AS health,
    coalesce(
        source.failing ->> (e.key || '/' || s.name), nullif(v.sensors -> s.name ->> 'message', '')
    ) AS problem
FROM internal.signal s
JOIN internal.exchanger e ON e.id = s.exchanger_id
LEFT JOIN internal.verdict v ON v.exchanger_id = e.id
LEFT JOIN internal.source ON source.name = s.source
LEFT JOIN LATERAL (
    SELECT * FROM internal.reading WHERE signal_id = s.id ORDER BY time DESC LIMIT 1
) AS newest ON true
WHERE s.active AND e.active;

-- A collector reports every few seconds. After a minute its last word is no longer the truth.
CREATE VIEW public.sources AS
SELECT name AS source, kind,
    CASE WHEN reported_at < now() - interval '1 minute' THEN 'unknown' ELSE status END AS status,
    since, detail, readings, rejects, reported_at
FROM internal.source;

CREATE VIEW public.runs AS
SELECT started_at, finished_at, exchangers, failed FROM internal.run;

CREATE VIEW public.service_health AS
SELECT last.finished_at AS last_run_at,
    -- Two missed runs are allowed for, and the time that a restart takes.
    coalesce(last.finished_at > now() - 2 * last.every - interval '5 minutes', false)
        AND (last.failed = 0 OR last.failed < (SELECT count(*) FROM internal.exchanger WHERE active))
        AS diagnosing,
    results.newest_result_at, results.fresh_exchangers,
    (SELECT coalesce(sum(waiting), 0)::bigint FROM internal.spool) AS readings_spooled,
    (SELECT coalesce(sum(dropped), 0)::bigint FROM internal.spool) AS readings_lost,
    (SELECT count(*) FROM internal.outbox) AS notifications_waiting,
    nullif(retention.horizon, '-infinity') AS readings_dropped_before
FROM internal.retention
CROSS JOIN (
    SELECT max(v.newest_time) AS newest_result_at,
        count(*) FILTER (WHERE v.newest_time >= now() - e.stale_after) AS fresh_exchangers
    FROM internal.verdict v JOIN internal.exchanger e ON e.id = v.exchanger_id AND e.active
) AS results
LEFT JOIN (
    SELECT * FROM internal.run WHERE finished_at IS NOT NULL ORDER BY id DESC LIMIT 1
) AS last ON true;
