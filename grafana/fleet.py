"""The whole fleet: what is worst, where it is, and what it costs."""

from grafana_foundation_sdk.models.dashboard import Dashboard

from grafana.frame import dashboard, filter_variable, laid_out
from grafana.panels import lines, markers, numbers, rows
from grafana.queries import MOST_ROWS, rounded

IN_SERVICE = "service IN (${service:sqlstring})"


def build() -> Dashboard:
    board = (
        dashboard("fleet", "Fleet", "Every exchanger, the worst first.", page="")
        .time("now-90d", "now")
        .with_variable(filter_variable("service", "heating", "dhw", "other"))
    )
    states = numbers(
        "Exchangers by state",
        "Critical and Warning have an alarm. Stale has had no readings for too long. "
        "No verdict is still learning, idle, without data, or cannot be determined.",
        f"""
        SELECT count(*) FILTER (WHERE state = 'critical') AS "Critical",
            count(*) FILTER (WHERE state = 'warning') AS "Warning",
            count(*) FILTER (WHERE state = 'shelved') AS "Shelved",
            count(*) FILTER (WHERE state = 'failed') AS "Failed",
            count(*) FILTER (WHERE state = 'stale') AS "Stale",
            count(*) FILTER (WHERE state IN ('learning', 'idle', 'no_data', 'undetermined'))
                AS "No verdict",
            count(*) FILTER (WHERE state = 'ok') AS "OK"
        FROM exchangers WHERE {IN_SERVICE}
        """,
        width=18,
        Critical="red",
        Warning="orange",
        Failed="purple",
        Stale="yellow",
        OK="green",
    )
    loss = numbers(
        "Loss per day",
        "What fouling costs now, over the exchangers that have prices and a fresh estimate.",
        f"""
        SELECT to_char(sum(loss_per_day::numeric), 'FM999,999,999,990') || ' ' || max(currency)
            AS "Loss per day"
        FROM exchangers WHERE {IN_SERVICE} AND NOT stale
        """,
        width=6,
    )
    ranking = rows(
        "Worst first",
        f"By alarm, then by how much of its limit fouling has used. The first {MOST_ROWS}.",
        f"""
        SELECT exchanger AS "Exchanger", name AS "Name", state AS "State",
            {rounded("scale_mm", 2)} AS "Scale, mm",
            {rounded("scale_mm_low", 2)} || '–' || {rounded("scale_mm_high", 2)}
                AS "95 % interval, mm",
            {rounded("efficiency_drop_pct")} AS "Heat transfer down, %",
            {rounded("100 * limit_share")} AS "Of limit, %",
            limit_date::text AS "Limit expected", {rounded("loss_per_day", 2)} AS "Loss per day",
            date::text AS "As of", quality AS "Quality"
        FROM exchangers WHERE {IN_SERVICE}
        ORDER BY state = 'critical' DESC, state = 'warning' DESC, limit_share DESC NULLS LAST, 1
        LIMIT {MOST_ROWS}
        """,
        state="State",
        height=12,
    )
    places = markers(
        "Map",
        "The exchangers that have a latitude and a longitude in the plant file, by state.",
        f"""
        SELECT exchanger AS "Exchanger", name AS "Name", state AS "State",
            {rounded("scale_mm", 2)} AS "Scale, mm", latitude, longitude
        FROM exchangers WHERE {IN_SERVICE} AND latitude IS NOT NULL AND longitude IS NOT NULL
        ORDER BY state = 'critical', state = 'warning'
        """,
        state="State",
        height=9,
    )
    losses = lines(
        "Loss, day by day",
        "The cost of fouling, over the exchangers that have prices and an estimate on that day.",
        f"""
        SELECT day.date::timestamptz + interval '12 hours' AS time,
            currency || ' a day' AS metric, sum(day.loss_per_day) AS value
        FROM estimates AS day JOIN exchangers USING (exchanger)
        WHERE {IN_SERVICE} AND $__timeFilter(day.date) AND day.loss_per_day IS NOT NULL
        GROUP BY 1, 2 ORDER BY 1
        """,
        unit="locale",
    )
    return laid_out(board, {"": [states, loss, ranking, places, losses.min(0)]})
