-- Private views. The wide ones fill in the columns that a run left to their defaults.
-- SQLite keeps the written order of a CROSS JOIN, so each query starts from the run and follows primary keys.

CREATE VIEW stored_header AS
SELECT run_key, run_id, book, as_of, base_currency, previous_key,
    superseded_by IS NULL AS is_current,
    CASE WHEN excluded_netting_sets = 0 THEN 'complete' ELSE 'incomplete' END AS completeness
FROM stored_run;

CREATE VIEW stored_wide_trade AS
SELECT l.run_key, f.trade_id, f.netting_set, f.desk, f.product, f.allocation,
    f.counterparty, f.proxied, f.own_proxied, f.hierarchy_level,
    $trade_columns
FROM stored_level l CROSS JOIN stored_trade f
WHERE l.level = 'trade' AND f.run_key = l.run_key;

CREATE VIEW stored_wide_total AS
SELECT l.run_key, l.level, f.id,
    $total_columns
FROM stored_level l CROSS JOIN stored_total f
WHERE f.run_key = l.run_key AND f.level = l.level;

CREATE VIEW stored_wide_point AS
SELECT l.run_key, l.level, s.id, f.date,
    $point_columns
FROM stored_level l CROSS JOIN stored_series s CROSS JOIN stored_point f
WHERE s.run_key = l.run_key AND s.level = l.level AND f.run_key = s.run_key AND f.series = s.series;

-- Public views.

CREATE VIEW runs AS
SELECT r.run_id, r.book, r.as_of, r.base_currency, r.code_version, r.settings, r.cubes, r.store,
    r.trades, r.netting_sets, r.excluded_netting_sets, h.completeness, h.is_current, r.superseded_by,
    p.run_id AS previous_run_id, r.published_at, r.signed_by, r.signed_at, r.pruned_at, r.publication
FROM stored_run r
JOIN stored_header h ON h.run_key = r.run_key
LEFT JOIN stored_run p ON p.run_key = r.previous_key;

CREATE VIEW current_runs AS
SELECT * FROM runs WHERE is_current;

CREATE VIEW results AS
SELECT $run, l.level, f.trade_id AS id, m.column1 AS metric, $trade_value AS value, $trade_error AS std_error
FROM stored_header r CROSS JOIN stored_level l CROSS JOIN $trade_metrics m CROSS JOIN stored_wide_trade f
WHERE l.run_key = r.run_key AND l.level = 'trade' AND $trade_present AND f.run_key = r.run_key
UNION ALL
SELECT $run, l.level, f.id, m.column1, $total_value, $total_error
FROM stored_header r CROSS JOIN stored_level l CROSS JOIN $total_metrics m CROSS JOIN stored_wide_total f
WHERE l.run_key = r.run_key AND $total_present AND f.run_key = r.run_key AND f.level = l.level;

CREATE VIEW profiles AS
SELECT $run, l.level, f.id, m.column1 AS metric, f.date, $point_value AS value
FROM stored_header r CROSS JOIN stored_level l CROSS JOIN $point_metrics m CROSS JOIN stored_wide_point f
WHERE l.run_key = r.run_key AND $point_present AND f.run_key = r.run_key AND f.level = l.level;

CREATE VIEW current_results AS
SELECT * FROM results WHERE is_current;

CREATE VIEW current_profiles AS
SELECT * FROM profiles WHERE is_current;

CREATE VIEW run_trades AS
SELECT $run, t.trade_id, t.netting_set, t.desk, t.product, t.allocation
FROM stored_header r CROSS JOIN stored_trade t
WHERE t.run_key = r.run_key;

CREATE VIEW run_netting_sets AS
SELECT $run, n.netting_set, n.counterparty, n.funding_set, n.netting, n.csa, n.rehypothecation, n.proxied, n.own_proxied
FROM stored_header r CROSS JOIN stored_netting_set n
WHERE n.run_key = r.run_key;

CREATE VIEW run_inputs AS
SELECT $run, i.path, i.sha256, i.size
FROM stored_header r CROSS JOIN stored_input i
WHERE i.run_key = r.run_key;

CREATE VIEW run_warnings AS
SELECT $run, w.position, w.message
FROM stored_header r CROSS JOIN stored_warning w
WHERE w.run_key = r.run_key;

CREATE VIEW run_exclusions AS
SELECT $run, e.position, e.netting_set, e.reason
FROM stored_header r CROSS JOIN stored_exclusion e
WHERE e.run_key = r.run_key;

CREATE VIEW run_diagnostics AS
SELECT $run, d.position, d.kind, d.subject, d.item, d.value, d.target, d.tolerance
FROM stored_header r CROSS JOIN stored_diagnostic d
WHERE d.run_key = r.run_key;

CREATE VIEW run_timings AS
SELECT $run, t.position, t.stage, t.seconds
FROM stored_header r CROSS JOIN stored_timing t
WHERE t.run_key = r.run_key;

CREATE VIEW studies AS
SELECT $run, s.kind, s.other_run_id, s.published_at, w.position, w.scenario, w.level, w.id, w.metric, w.value
FROM stored_header r CROSS JOIN stored_study s CROSS JOIN stored_study_row w
WHERE s.run_key = r.run_key AND w.run_key = s.run_key AND w.kind = s.kind;
