-- The views that users read. Their names and columns are promised; the tables are not.

CREATE VIEW public.readings AS
SELECT r.time, e.key AS exchanger, s.name AS signal, nullif(r.value, 'NaN') AS value,
    CASE r.quality WHEN 0 THEN 'good' WHEN 1 THEN 'uncertain' ELSE 'bad' END AS quality,
    s.unit
FROM internal.reading r
JOIN internal.signal s ON s.id = r.signal_id
JOIN internal.exchanger e ON e.id = s.exchanger_id;
