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
SELECT $run, f.trade_id, f.counterparty, f.netting_set, f.desk, f.product, f.npv,
    coalesce(f.accounting_cva, 0.0) AS cva, coalesce(f.accounting_dva, 0.0) AS dva,
    coalesce(f.accounting_cva_cross, 0.0) AS cva_cross, coalesce(f.cra, 0.0) AS cra,
    coalesce(f.accounting_funding, 0.0) AS funding, f.fair_value,
    CASE WHEN f.fair_value > 0 THEN 'asset' WHEN f.fair_value < 0 THEN 'liability' ELSE 'nil' END AS side,
    f.allocation,
    CASE WHEN f.proxied THEN 'proxied' ELSE 'quoted' END AS credit_curve,
    CASE WHEN f.own_proxied THEN 'proxied' ELSE 'quoted' END AS own_credit_curve,
    f.hierarchy_level, r.previous_as_of, p.fair_value AS previous_fair_value,
    CASE WHEN r.compared_key IS NULL THEN NULL
        WHEN p.trade_id IS NOT NULL THEN
            CASE WHEN f.npv = 0 AND f.fair_value = 0 AND p.fair_value <> 0 THEN 'ended' ELSE 'continuing' END
        WHEN EXISTS (SELECT 1 FROM stored_exclusion e
            WHERE e.run_key = r.compared_key AND e.netting_set = f.netting_set) THEN 'previously_excluded'
        ELSE 'new' END AS status
FROM stored_comparison r
CROSS JOIN stored_wide_trade f
LEFT JOIN stored_trade p ON p.run_key = r.compared_key AND p.trade_id = f.trade_id
WHERE f.run_key = r.run_key AND f.fair_value IS NOT NULL;

-- Trades of the previous date that the run lacks. An ended one is worth nothing, an excluded one has no known value.
CREATE VIEW stored_gone_trade AS
SELECT $run, p.trade_id, p.counterparty, p.netting_set, p.desk, p.product,
    r.previous_as_of, p.fair_value AS previous_fair_value,
    CASE WHEN NOT EXISTS (SELECT 1 FROM stored_exclusion e WHERE e.run_key = r.run_key AND e.netting_set = p.netting_set)
        THEN CAST(0 AS DOUBLE PRECISION) END AS worth
FROM stored_comparison r CROSS JOIN stored_trade p
WHERE p.run_key = r.compared_key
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

CREATE VIEW stored_held_set AS
SELECT $run, r.run_key, r.compared_key, n.netting_set, n.counterparty, n.trades, f.npv,
    coalesce(f.accounting_cva, 0.0) AS cva, coalesce(f.accounting_dva, 0.0) AS dva,
    coalesce(f.accounting_cva_cross, 0.0) AS cva_cross, coalesce(f.cra, 0.0) AS cra,
    coalesce(f.accounting_funding, 0.0) AS funding, f.fair_value, n.gross_assets, n.gross_liabilities,
    CASE WHEN NOT n.netting THEN 0.0 WHEN n.gross_assets + n.gross_liabilities > 0 THEN 0 - n.gross_liabilities
        ELSE n.gross_assets END AS netting,
    CASE WHEN f.collateral <= 0 THEN 0.0 ELSE f.collateral END AS collateral_held,
    CASE WHEN f.collateral >= 0 THEN 0.0 ELSE f.collateral END AS collateral_posted,
    n.level_3_assets, n.level_3_liabilities, p.fair_value AS previous_fair_value,
    CASE WHEN r.compared_key IS NOT NULL AND NOT EXISTS (SELECT 1 FROM stored_exclusion e
            WHERE e.run_key = r.compared_key AND e.netting_set = n.netting_set)
        THEN f.fair_value - coalesce(p.fair_value, 0.0) END AS movement
FROM stored_comparison r
CROSS JOIN stored_wide_total f
CROSS JOIN stored_netting_set n
LEFT JOIN stored_total p ON p.run_key = r.compared_key AND p.level = 'netting_set' AND p.id = f.id
WHERE f.run_key = r.run_key AND f.level = 'netting_set' AND f.fair_value IS NOT NULL
    AND n.run_key = r.run_key AND n.netting_set = f.id;

CREATE VIEW stored_gone_set AS
SELECT $run, r.run_key, n.netting_set, n.counterparty, p.fair_value AS previous_fair_value,
    CASE WHEN NOT EXISTS (SELECT 1 FROM stored_exclusion e WHERE e.run_key = r.run_key AND e.netting_set = p.id)
        THEN CAST(0 AS DOUBLE PRECISION) END AS worth
FROM stored_comparison r CROSS JOIN stored_total p CROSS JOIN stored_netting_set n
WHERE p.run_key = r.compared_key AND p.level = 'netting_set' AND n.run_key = p.run_key AND n.netting_set = p.id
    AND NOT EXISTS (SELECT 1 FROM stored_netting_set t WHERE t.run_key = r.run_key AND t.netting_set = p.id);

CREATE VIEW fair_value_netting_sets AS
SELECT $run, netting_set, counterparty, trades, npv, cva, dva, cva_cross, cra, funding, fair_value,
    gross_assets, gross_liabilities, netting,
    gross_assets - netting AS net_assets, gross_liabilities + netting AS net_liabilities,
    collateral_held, collateral_posted, fair_value - collateral_held - collateral_posted AS net_of_collateral,
    level_3_assets, level_3_liabilities, previous_fair_value, movement,
    gross_assets + gross_liabilities - fair_value AS difference
FROM stored_held_set r
UNION ALL
SELECT $run, netting_set, counterparty, 0, worth, worth, worth, worth, worth, worth, worth,
    worth, worth, worth,
    worth, worth,
    worth, worth, worth,
    worth, worth, previous_fair_value, worth - previous_fair_value,
    worth
FROM stored_gone_set r;

-- Not a sum over fair_value_netting_sets: SQLite carries no filter through an aggregate into a union.
CREATE VIEW fair_value_summary AS
SELECT $run, r.trades, f.npv,
    coalesce(f.accounting_cva, 0.0) AS cva, coalesce(f.accounting_dva, 0.0) AS dva,
    coalesce(f.accounting_cva_cross, 0.0) AS cva_cross, coalesce(f.cra, 0.0) AS cra,
    coalesce(f.accounting_funding, 0.0) AS funding, f.fair_value, gross_assets, gross_liabilities, netting,
    gross_assets - netting AS net_assets, gross_liabilities + netting AS net_liabilities,
    collateral_held, collateral_posted, f.fair_value - collateral_held - collateral_posted AS net_of_collateral,
    level_3_assets, level_3_liabilities,
    (SELECT p.fair_value FROM stored_total p WHERE p.run_key = r.compared_key AND p.level = 'book') AS previous_fair_value,
    movement + (SELECT coalesce(sum(g.worth - g.previous_fair_value), 0.0) FROM stored_gone_set g
        WHERE g.run_key = r.run_key) AS movement,
    gross_assets + gross_liabilities - f.fair_value AS difference
FROM (
    SELECT $run, r.run_key, r.compared_key, sum(trades) AS trades,
        sum(gross_assets) AS gross_assets, sum(gross_liabilities) AS gross_liabilities, sum(netting) AS netting,
        sum(collateral_held) AS collateral_held, sum(collateral_posted) AS collateral_posted,
        sum(level_3_assets) AS level_3_assets, sum(level_3_liabilities) AS level_3_liabilities, sum(movement) AS movement
    FROM stored_held_set r
    GROUP BY $run, r.run_key, r.compared_key
) r CROSS JOIN stored_wide_total f
WHERE f.run_key = r.run_key AND f.level = 'book';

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
SELECT $run, f.desk, f.counterparty, count(*) AS trades, $allocated_sums
FROM stored_header r CROSS JOIN stored_wide_trade f
WHERE f.run_key = r.run_key
GROUP BY $run, f.desk, f.counterparty;
