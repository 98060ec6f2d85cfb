-- The collva extract.

CREATE VIEW collva_funding_sets AS
SELECT $run, f.id AS funding_set, f.collca, f.collba, f.collva, f.collva_error AS collva_std_error,
    f.collca_alone, f.collba_alone, f.collca_alone + f.collba_alone AS collva_alone,
    f.collva - (f.collca_alone + f.collba_alone) AS netting_benefit,
    f.collva_reusable, f.collva - f.collva_reusable AS non_reuse_cost,
    (SELECT max(p.collateral_need_peak) FROM stored_wide_point p
        WHERE p.run_key = r.run_key AND p.level = 'funding_set' AND p.id = f.id) AS peak_need
FROM stored_header r CROSS JOIN stored_wide_total f
WHERE f.run_key = r.run_key AND f.level = 'funding_set';

CREATE VIEW collva_needs AS
SELECT $run, p.id AS funding_set, p.date,
    p.collateral_need_epe AS expected_need, p.collateral_need_ene AS expected_surplus,
    p.collateral_need_epe + p.collateral_need_ene AS expected_net_need, p.collateral_need_peak AS peak_need
FROM stored_header r CROSS JOIN stored_wide_point p
WHERE p.run_key = r.run_key AND p.level = 'funding_set';

CREATE VIEW collva_netting_sets AS
SELECT $run, n.funding_set, n.netting_set, n.counterparty, n.csa, n.rehypothecation, f.collateral,
    f.collca, f.collba, f.collva, f.collva_error AS collva_std_error,
    f.collca_alone + f.collba_alone AS collva_alone,
    f.collva - (f.collca_alone + f.collba_alone) AS netting_benefit
FROM stored_header r CROSS JOIN stored_wide_total f CROSS JOIN stored_netting_set n
WHERE f.run_key = r.run_key AND f.level = 'netting_set' AND n.run_key = r.run_key AND n.netting_set = f.id;

-- The fair-value extract. A term that a run did not compute is no part of its fair value, so it counts as zero.

-- The run whose fair values a run's are compared with: none if it has another currency or no fair values.
CREATE VIEW stored_comparison AS
SELECT r.*, p.run_key AS compared_key, p.as_of AS previous_as_of
FROM stored_header r
LEFT JOIN stored_level l ON l.run_key = r.previous_key AND l.level = 'trade' AND l.fair_value IS NOT NULL
LEFT JOIN stored_run p ON p.run_key = l.run_key AND p.base_currency = r.base_currency;

CREATE VIEW stored_held_trade AS
SELECT $run, f.trade_id, n.counterparty, f.netting_set, f.desk, f.product, f.npv,
    coalesce(f.accounting_cva, 0.0) AS cva, coalesce(f.accounting_dva, 0.0) AS dva,
    coalesce(f.accounting_cva_cross, 0.0) AS cva_cross, coalesce(f.cra, 0.0) AS cra,
    coalesce(f.accounting_funding, 0.0) AS funding, f.fair_value,
    CASE WHEN f.fair_value > 0 THEN 'asset' WHEN f.fair_value < 0 THEN 'liability' ELSE 'nil' END AS side,
    f.allocation,
    CASE WHEN n.proxied THEN 'proxied' ELSE 'quoted' END AS credit_curve,
    CASE WHEN n.own_proxied THEN 'proxied' ELSE 'quoted' END AS own_credit_curve,
    CASE WHEN n.proxied AND abs(f.accounting_cva) > r.level_3_share * abs(f.fair_value) THEN 3
        WHEN n.own_proxied AND abs(f.accounting_dva) > r.level_3_share * abs(f.fair_value) THEN 3
        ELSE 2 END AS hierarchy_level,
    r.previous_as_of, p.fair_value AS previous_fair_value,
    CASE WHEN r.compared_key IS NULL THEN NULL
        WHEN p.trade_id IS NOT NULL THEN
            CASE WHEN f.npv = 0 AND f.fair_value = 0 AND p.fair_value <> 0 THEN 'ended' ELSE 'continuing' END
        WHEN EXISTS (SELECT 1 FROM stored_exclusion e
            WHERE e.run_key = r.compared_key AND e.netting_set = f.netting_set) THEN 'previously_excluded'
        ELSE 'new' END AS status
FROM stored_comparison r
CROSS JOIN stored_wide_trade f
CROSS JOIN stored_netting_set n
LEFT JOIN stored_trade p ON p.run_key = r.compared_key AND p.trade_id = f.trade_id
WHERE f.run_key = r.run_key AND f.fair_value IS NOT NULL AND n.run_key = r.run_key AND n.netting_set = f.netting_set;

-- Trades of the previous date that the run lacks. An ended one is worth nothing, an excluded one has no known value.
CREATE VIEW stored_gone_trade AS
SELECT $run, p.trade_id, n.counterparty, p.netting_set, p.desk, p.product,
    r.previous_as_of, p.fair_value AS previous_fair_value,
    CASE WHEN NOT EXISTS (SELECT 1 FROM stored_exclusion e WHERE e.run_key = r.run_key AND e.netting_set = p.netting_set)
        THEN CAST(0 AS DOUBLE PRECISION) END AS worth
FROM stored_comparison r CROSS JOIN stored_trade p CROSS JOIN stored_netting_set n
WHERE p.run_key = r.compared_key AND n.run_key = p.run_key AND n.netting_set = p.netting_set
    AND NOT EXISTS (SELECT 1 FROM stored_trade t WHERE t.run_key = r.run_key AND t.trade_id = p.trade_id);

CREATE VIEW fair_value_trades AS
SELECT $run, trade_id, counterparty, netting_set, desk, product, npv, cva, dva, cva_cross, cra, funding, fair_value,
    side, allocation, credit_curve, own_credit_curve, hierarchy_level, previous_as_of, previous_fair_value,
    CASE WHEN status = 'new' THEN fair_value ELSE fair_value - previous_fair_value END AS movement, status
FROM stored_held_trade r
UNION ALL
SELECT $run, trade_id, counterparty, netting_set, desk, product, worth, worth, worth, worth, worth, worth, worth,
    NULL, NULL, NULL, NULL, NULL, previous_as_of, previous_fair_value,
    worth - previous_fair_value, CASE WHEN worth IS NULL THEN 'excluded' ELSE 'ended' END
FROM stored_gone_trade r;

-- Each netting set's trades added up, beside the set's own figures. A union, not a join, so that a filter on the run
-- reaches both halves, and so that a set without trades and a set that has gone both keep their row.
CREATE VIEW stored_set_sum AS
SELECT $run, netting_set, coalesce(max(own_counterparty), max(counterparty)) AS counterparty,
    CAST(sum(held) AS INTEGER) AS trades, sum(npv) AS npv, sum(cva) AS cva, sum(dva) AS dva, sum(cva_cross) AS cva_cross,
    sum(cra) AS cra, sum(funding) AS funding, sum(fair_value) AS fair_value,
    sum(CASE WHEN fair_value <= 0 THEN 0.0 ELSE fair_value END) AS gross_assets,
    sum(CASE WHEN fair_value >= 0 THEN 0.0 ELSE fair_value END) AS gross_liabilities,
    sum(CASE WHEN fair_value > 0 AND hierarchy_level = 3 THEN fair_value ELSE 0 * fair_value END) AS level_3_assets,
    sum(CASE WHEN fair_value < 0 AND hierarchy_level = 3 THEN fair_value ELSE 0 * fair_value END) AS level_3_liabilities,
    max(nets) AS nets, sum(collateral) AS collateral, coalesce(sum(reported), 0 * sum(fair_value)) AS reported,
    sum(previous_fair_value) AS previous_fair_value, sum(movement) AS movement
FROM (
    SELECT $run, netting_set, counterparty, CAST(NULL AS TEXT) AS own_counterparty,
        CASE WHEN side IS NULL THEN 0 ELSE 1 END AS held, npv, cva, dva, cva_cross, cra, funding, fair_value,
        hierarchy_level, previous_fair_value, movement, 0 AS nets,
        CASE WHEN side IS NULL THEN fair_value END AS collateral, CAST(NULL AS DOUBLE PRECISION) AS reported
    FROM fair_value_trades r
    UNION ALL
    SELECT $run, n.netting_set, n.counterparty, n.counterparty,
        0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0,
        NULL, NULL, NULL, CASE WHEN n.netting THEN 1 ELSE 0 END,
        f.collateral, f.fair_value
    FROM stored_header r CROSS JOIN stored_wide_total f CROSS JOIN stored_netting_set n
    WHERE f.run_key = r.run_key AND f.level = 'netting_set' AND f.fair_value IS NOT NULL
        AND n.run_key = r.run_key AND n.netting_set = f.id
) r
GROUP BY $run, netting_set;

CREATE VIEW fair_value_netting_sets AS
SELECT $run, netting_set, counterparty, trades, npv, cva, dva, cva_cross, cra, funding, fair_value,
    gross_assets, gross_liabilities,
    nets * CASE WHEN fair_value > 0 THEN 0 - gross_liabilities ELSE gross_assets END AS netting,
    CASE WHEN nets = 0 THEN gross_assets WHEN fair_value > 0 THEN fair_value ELSE 0.0 END AS net_assets,
    CASE WHEN nets = 0 THEN gross_liabilities WHEN fair_value < 0 THEN fair_value ELSE 0.0 END AS net_liabilities,
    CASE WHEN collateral <= 0 THEN 0.0 ELSE collateral END AS collateral_held,
    CASE WHEN collateral >= 0 THEN 0.0 ELSE collateral END AS collateral_posted,
    fair_value - collateral AS net_of_collateral,
    level_3_assets, level_3_liabilities, previous_fair_value, movement,
    reported AS reported_fair_value, fair_value - reported AS difference
FROM stored_set_sum r;

CREATE VIEW fair_value_summary AS
SELECT r.*, r.fair_value - r.reported_fair_value AS difference
FROM (
    SELECT $run, CAST(sum(trades) AS INTEGER) AS trades, sum(npv) AS npv, sum(cva) AS cva, sum(dva) AS dva,
        sum(cva_cross) AS cva_cross, sum(cra) AS cra, sum(funding) AS funding, sum(fair_value) AS fair_value,
        sum(gross_assets) AS gross_assets, sum(gross_liabilities) AS gross_liabilities, sum(netting) AS netting,
        sum(net_assets) AS net_assets, sum(net_liabilities) AS net_liabilities,
        sum(collateral_held) AS collateral_held, sum(collateral_posted) AS collateral_posted,
        sum(net_of_collateral) AS net_of_collateral,
        sum(level_3_assets) AS level_3_assets, sum(level_3_liabilities) AS level_3_liabilities,
        sum(previous_fair_value) AS previous_fair_value, sum(movement) AS movement,
        (SELECT b.fair_value FROM stored_run k CROSS JOIN stored_total b
            WHERE k.run_id = r.run_id AND b.run_key = k.run_key AND b.level = 'book') AS reported_fair_value
    FROM fair_value_netting_sets r
    GROUP BY $run
) r;

-- The xva extract. A metric that a run did not compute is NULL.

CREATE VIEW xva_counterparties AS
SELECT $run, f.id AS counterparty, $allocated
FROM stored_header r CROSS JOIN stored_wide_total f
WHERE f.run_key = r.run_key AND f.level = 'counterparty';

CREATE VIEW xva_desks AS
SELECT $run, f.desk, count(*) AS trades, $allocated_sums
FROM stored_header r CROSS JOIN stored_wide_trade f
WHERE f.run_key = r.run_key
GROUP BY $run, f.desk;

CREATE VIEW xva_desk_counterparties AS
SELECT $run, f.desk, n.counterparty, count(*) AS trades, $allocated_sums
FROM stored_header r CROSS JOIN stored_wide_trade f CROSS JOIN stored_netting_set n
WHERE f.run_key = r.run_key AND n.run_key = r.run_key AND n.netting_set = f.netting_set
GROUP BY $run, f.desk, n.counterparty;
