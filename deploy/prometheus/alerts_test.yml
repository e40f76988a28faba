# promtool test rules deploy/prometheus/alerts_test.yml
rule_files: [alerts.yml]
evaluation_interval: 1m
tests:
  - name: one of two instances stops ticking after ten minutes
    interval: 1m
    input_series:
      - series: up{job="gold-bidder", instance="a"}
        values: 1x20
      - series: up{job="gold-bidder", instance="b"}
        values: 1x20
      - series: gold_next_tick_timestamp_seconds{job="gold-bidder", instance="a"}
        values: 1+60x20
      - series: gold_next_tick_timestamp_seconds{job="gold-bidder", instance="b"}
        values: 1+60x10 601x10
    alert_rule_test:
      - {alertname: GoldTicksStalled, eval_time: 10m, exp_alerts: []}
      - alertname: GoldTicksStalled
        eval_time: 15m
        exp_alerts: &GoldTicksStalled
          - exp_labels: {job: gold-bidder, severity: critical}
            exp_annotations:
              summary: Campaigns are getting no new bids, and a bid expires after three ticks.

  - name: a daily tick that is not due yet is no stall
    interval: 1m
    input_series:
      - series: up{job="gold-bidder", instance="a"}
        values: 1x120
      - series: gold_next_tick_timestamp_seconds{job="gold-bidder", instance="a"}
        values: 86400x120
      - series: gold_campaigns{job="gold-bidder", instance="a", state="learning"}
        values: 3x120
      - series: gold_configured_campaigns{job="gold-bidder", instance="a"}
        values: 3x120
    alert_rule_test:
      - {alertname: GoldTicksStalled, eval_time: 2h, exp_alerts: []}

  - name: the only instance goes down
    interval: 1m
    input_series:
      - series: up{job="gold-bidder", instance="a"}
        values: 1x5 0x10
    alert_rule_test:
      - {alertname: GoldTicksStalled, eval_time: 5m, exp_alerts: []}
      - {alertname: GoldTicksStalled, eval_time: 9m, exp_alerts: *GoldTicksStalled}

  - name: Prometheus finds no instance
    interval: 1m
    input_series:
      - series: up{job="gold-bidder", instance="a"}
        values: 1x5 stale
    alert_rule_test:
      - {alertname: GoldTicksStalled, eval_time: 5m, exp_alerts: []}
      - {alertname: GoldTicksStalled, eval_time: 9m, exp_alerts: *GoldTicksStalled}

  - name: an instance dies, and its campaigns are taken over only after ten minutes
    interval: 1m
    input_series:
      - series: up{job="gold-bidder", instance="a"}
        values: 1x20
      - series: up{job="gold-bidder", instance="b"}
        values: 1x4 0x15
      - series: gold_configured_campaigns{job="gold-bidder", instance="a"}
        values: 10000x20
      - series: gold_campaigns{job="gold-bidder", instance="a", state="learning"}
        values: 5000x14 10000x5
      - series: gold_campaigns{job="gold-bidder", instance="b", state="learning"}
        values: 5000x4 stale
    alert_rule_test:
      - {alertname: GoldTicksStalled, eval_time: 4m, exp_alerts: []}
      - {alertname: GoldTicksStalled, eval_time: 10m, exp_alerts: *GoldTicksStalled}
      - {alertname: GoldTicksStalled, eval_time: 16m, exp_alerts: []}

  - name: an instance is up but has never reached its database
    interval: 1m
    input_series:
      - series: up{job="gold-bidder", instance="a"}
        values: 1x5
      - series: gold_configured_campaigns{job="gold-bidder", instance="a"}
        values: 0x5
      - series: gold_campaigns{job="gold-bidder", instance="a", state="learning"}
        values: 0x5
    alert_rule_test:
      - {alertname: GoldTicksStalled, eval_time: 1m, exp_alerts: []}
      - {alertname: GoldTicksStalled, eval_time: 3m, exp_alerts: *GoldTicksStalled}

  - name: the feed falls silent for a moment, then for good
    interval: 1m
    input_series:
      - series: gold_feed_silent{job="gold-bidder", instance="a"}
        values: 0 1 1 0x6 1x10
      - series: gold_feed_silent{job="gold-bidder", instance="b"}
        values: 0x20
    alert_rule_test:
      - {alertname: GoldFeedSilent, eval_time: 2m, exp_alerts: []}
      - {alertname: GoldFeedSilent, eval_time: 9m, exp_alerts: []}
      - alertname: GoldFeedSilent
        eval_time: 16m
        exp_alerts: &GoldFeedSilent
          - exp_labels: {job: gold-bidder, severity: critical}
            exp_annotations:
              summary: No campaign has had a sale for far longer than usual.

  - name: a steady pool starts to grow
    interval: 1m
    input_series:
      - series: gold_pool_largest_size{job="gold-bidder", instance="a"}
        values: 40x120 40+1x60
      - series: gold_tick_interval_seconds{job="gold-bidder", instance="a"}
        values: 60x180
    alert_rule_test:
      - {alertname: GoldPoolGrowing, eval_time: 2h, exp_alerts: []}
      - alertname: GoldPoolGrowing
        eval_time: 3h
        exp_alerts: &GoldPoolGrowing
          - exp_labels: {job: gold-bidder, severity: warning}
            exp_annotations:
              summary: The largest pool has outgrown its peak of the last two days.

  - name: with daily ticks, one more in the pool is a day of backlog
    interval: 1m
    input_series:
      - series: gold_pool_largest_size{job="gold-bidder", instance="a"}
        values: 12x120 13x60
      - series: gold_tick_interval_seconds{job="gold-bidder", instance="a"}
        values: 86400x180
    alert_rule_test:
      - {alertname: GoldPoolGrowing, eval_time: 2h, exp_alerts: []}
      - {alertname: GoldPoolGrowing, eval_time: 150m, exp_alerts: *GoldPoolGrowing}

  - name: with short ticks, a thousand more are under a minute of backlog
    interval: 1m
    input_series:
      - series: gold_pool_largest_size{job="gold-bidder", instance="a"}
        values: 0x120 1000x60
      - series: gold_tick_interval_seconds{job="gold-bidder", instance="a"}
        values: 0.05x180
    alert_rule_test:
      - {alertname: GoldPoolGrowing, eval_time: 150m, exp_alerts: []}

  - name: the second nightly upload fills the pool as the first did
    interval: 5m
    input_series:
      - series: gold_pool_largest_size{job="gold-bidder", instance="a"}
        values: 1440-5x287 1440-5x24
      - series: gold_tick_interval_seconds{job="gold-bidder", instance="a"}
        values: 60x312
    alert_rule_test:
      - {alertname: GoldPoolGrowing, eval_time: 1470m, exp_alerts: []}

  - name: a tenth of the events are rejected, all on one instance
    interval: 1m
    input_series:
      - series: gold_events_total{job="gold-bidder", instance="a", outcome="accepted"}
        values: 0+90x30
      - series: gold_events_total{job="gold-bidder", instance="b", outcome="rejected"}
        values: 0+10x30
    alert_rule_test:
      - {alertname: GoldEventsRejected, eval_time: 3m, exp_alerts: []}
      - alertname: GoldEventsRejected
        eval_time: 20m
        exp_alerts: &GoldEventsRejected
          - exp_labels: {job: gold-bidder, severity: warning}
            exp_annotations:
              summary: 10% of events are being rejected.

  - name: one event in a thousand is rejected
    interval: 1m
    input_series:
      - series: gold_events_total{job="gold-bidder", instance="a", outcome="accepted"}
        values: 0+999x30
      - series: gold_events_total{job="gold-bidder", instance="a", outcome="rejected"}
        values: 0+1x30
    alert_rule_test:
      - {alertname: GoldEventsRejected, eval_time: 20m, exp_alerts: []}

  - name: a lone bad event comes in a quiet hour
    interval: 1m
    input_series:
      - series: gold_events_total{job="gold-bidder", instance="a", outcome="accepted"}
        values: 0x30
      - series: gold_events_total{job="gold-bidder", instance="a", outcome="rejected"}
        values: 0x10 1x20
    alert_rule_test:
      - {alertname: GoldEventsRejected, eval_time: 20m, exp_alerts: []}

  - name: a budget is met, then overshot, and then the day turns
    interval: 1m
    input_series:
      - series: gold_budget_highest_used_ratio{job="gold-bidder", instance="a"}
        values: 0.5x15
      - series: gold_budget_highest_used_ratio{job="gold-bidder", instance="b"}
        values: 1.01x4 1.2x4 0x5
    alert_rule_test:
      - {alertname: GoldBudgetOvershoot, eval_time: 4m, exp_alerts: []}
      - alertname: GoldBudgetOvershoot
        eval_time: 6m
        exp_alerts: &GoldBudgetOvershoot
          - exp_labels: {job: gold-bidder, severity: critical}
            exp_annotations:
              summary: A campaign has spent 120% of its daily budget.
      - {alertname: GoldBudgetOvershoot, eval_time: 12m, exp_alerts: []}

  - name: a pivot stays at its cap for an hour
    interval: 1m
    input_series:
      - series: gold_capped_longest_ticks{job="gold-bidder", instance="a"}
        values: 0+1x70
      - series: gold_tick_interval_seconds{job="gold-bidder", instance="a"}
        values: 60x70
    alert_rule_test:
      - {alertname: GoldBidStuckAtCap, eval_time: 50m, exp_alerts: []}
      - alertname: GoldBidStuckAtCap
        eval_time: 65m
        exp_alerts: &GoldBidStuckAtCap
          - exp_labels: {job: gold-bidder, severity: warning}
            exp_annotations:
              summary: A campaign's pivot has stayed at its max_bid, which may be holding back profit.

  - name: the database fails for a minute, and later for an hour
    interval: 1m
    input_series:
      - series: gold_errors_total{job="gold-bidder", instance="a", part="database"}
        values: 0x5 9x54 10+1x60 70x30
    alert_rule_test:
      - {alertname: GoldDatabaseFailing, eval_time: 21m, exp_alerts: []}
      - alertname: GoldDatabaseFailing
        eval_time: 90m
        exp_alerts:
          - exp_labels: {job: gold-bidder, severity: critical}
            exp_annotations:
              summary: Work on the database keeps failing.
      - {alertname: GoldDatabaseFailing, eval_time: 145m, exp_alerts: []}

  - name: a restore is news for an hour
    interval: 1m
    input_series:
      - series: gold_database_restored_timestamp_seconds{job="gold-bidder", instance="a"}
        values: 0x9 600x90
    alert_rule_test:
      - {alertname: GoldDatabaseWentBack, eval_time: 5m, exp_alerts: []}
      - alertname: GoldDatabaseWentBack
        eval_time: 30m
        exp_alerts:
          - exp_labels: {job: gold-bidder, severity: critical}
            exp_annotations:
              summary: The database was restored or failed over, and events may have to be sent again.
      - {alertname: GoldDatabaseWentBack, eval_time: 75m, exp_alerts: []}

  - name: two campaigns are damaged until they are reset
    interval: 1m
    input_series:
      - series: gold_damaged_campaigns{job="gold-bidder", instance="a"}
        values: 0x9 2x20 0x10
    alert_rule_test:
      - {alertname: GoldCampaignDamaged, eval_time: 5m, exp_alerts: []}
      - alertname: GoldCampaignDamaged
        eval_time: 15m
        exp_alerts:
          - exp_labels: {job: gold-bidder, severity: critical}
            exp_annotations:
              summary: 2 campaign(s) cannot be loaded, and make no bids.
      - {alertname: GoldCampaignDamaged, eval_time: 35m, exp_alerts: []}

  - name: a reload fails and is mended at once, and later is not
    interval: 1m
    input_series:
      - series: gold_config_reload_failed{job="gold-bidder", instance="a"}
        values: 1x2 0x6 1x20 0x10
    alert_rule_test:
      - {alertname: GoldReloadFailed, eval_time: 2m, exp_alerts: []}
      - alertname: GoldReloadFailed
        eval_time: 20m
        exp_alerts:
          - exp_labels: {job: gold-bidder, severity: warning}
            exp_annotations:
              summary: The last reload was refused, so the old budgets and limits still hold.
      - {alertname: GoldReloadFailed, eval_time: 35m, exp_alerts: []}

  - name: with daily ticks, it takes ten of them
    interval: 1m
    input_series:
      - series: gold_capped_longest_ticks{job="gold-bidder", instance="a"}
        values: 9x4 10x4
      - series: gold_tick_interval_seconds{job="gold-bidder", instance="a"}
        values: 86400x9
    alert_rule_test:
      - {alertname: GoldBidStuckAtCap, eval_time: 4m, exp_alerts: []}
      - {alertname: GoldBidStuckAtCap, eval_time: 6m, exp_alerts: *GoldBidStuckAtCap}

  - name: a target is missed briefly, and then for hours on two instances
    interval: 1m
    input_series:
      - series: gold_missed_target_campaigns{job="gold-bidder", instance="a"}
        values: 1x30 0x29 1x120 0x10
      - series: gold_missed_target_campaigns{job="gold-bidder", instance="b"}
        values: 0x90 2x90 0x10
    alert_rule_test:
      - {alertname: GoldTargetMissed, eval_time: 30m, exp_alerts: []}
      - {alertname: GoldTargetMissed, eval_time: 110m, exp_alerts: []}
      - alertname: GoldTargetMissed
        eval_time: 130m
        exp_alerts:
          - exp_labels: {job: gold-bidder, severity: warning}
            exp_annotations:
              summary: 3 campaign(s) are missing a target ROAS or CPA.
      - {alertname: GoldTargetMissed, eval_time: 190m, exp_alerts: []}

  - name: sales fall short for a moment, and later on two of three instances
    interval: 1m
    input_series:
      - series: gold_drought_start_timestamp_seconds{job="gold-bidder", instance="a"}
        values: 0x9 1798000000x4 0x14 1798761600x39 0x10
      - series: gold_drought_start_timestamp_seconds{job="gold-bidder", instance="b"}
        values: 0x39 1798720200x29 0x10
      - series: gold_drought_start_timestamp_seconds{job="gold-bidder", instance="c"}
        values: 0x80
    alert_rule_test:
      - {alertname: GoldSalesDrought, eval_time: 14m, exp_alerts: []}
      - {alertname: GoldSalesDrought, eval_time: 40m, exp_alerts: []}
      - alertname: GoldSalesDrought
        eval_time: 50m
        exp_alerts:
          - exp_labels: {job: gold-bidder, severity: warning}
            exp_annotations:
              summary: A campaign's sales have been far under what was expected since about 2026-12-31 12:30:00 +0000 UTC.
              description: The log names it. If tracking is at fault, its status has the exclusion to paste.
      - {alertname: GoldSalesDrought, eval_time: 75m, exp_alerts: []}

  - name: publishing fails for a minute, and later nearly all the time
    interval: 1m
    input_series:
      - series: gold_kafka_failing{job="gold-bidder", instance="a", activity="publish"}
        values: 0x9 1 0x9 1 1 1 1 0 1 1 1 1 0 1 1 0x10
    alert_rule_test:
      - {alertname: GoldKafkaFailing, eval_time: 14m, exp_alerts: []}
      - {alertname: GoldKafkaFailing, eval_time: 42m, exp_alerts: []}
      - alertname: GoldKafkaFailing
        eval_time: 31m
        exp_alerts:
          - exp_labels: {job: gold-bidder, severity: critical, activity: publish}
            exp_annotations:
              summary: Attempts to publish keep failing, so events or bids are held up.

  - name: one burst of Kafka errors, and later one error a minute
    interval: 1m
    input_series:
      - series: gold_errors_total{job="gold-bidder", instance="a", part="kafka"}
        values: 0x9 50x79 51+1x70
    alert_rule_test:
      - {alertname: GoldKafkaUnstable, eval_time: 75m, exp_alerts: []}
      - alertname: GoldKafkaUnstable
        eval_time: 155m
        exp_alerts:
          - exp_labels: {job: gold-bidder, severity: warning}
            exp_annotations:
              summary: Kafka has failed at least every ten minutes for an hour.

  - name: a bid is too large for its topic
    interval: 1m
    input_series:
      - series: gold_bids_too_large_total{job="gold-bidder", instance="a"}
        values: 0x9 1x9
    alert_rule_test:
      - {alertname: GoldKafkaBidsTooLarge, eval_time: 8m, exp_alerts: []}
      - alertname: GoldKafkaBidsTooLarge
        eval_time: 12m
        exp_alerts:
          - exp_labels: {job: gold-bidder, severity: critical}
            exp_annotations:
              summary: A campaign's bids are too large for the topic, and are left out of Kafka.

  - name: two partitions stand still briefly, and later for good
    interval: 1m
    input_series:
      - series: gold_kafka_stalled_partitions{job="gold-bidder", instance="a"}
        values: 2x2 0x6 2x10
    alert_rule_test:
      - {alertname: GoldKafkaPartitionStalled, eval_time: 2m, exp_alerts: []}
      - {alertname: GoldKafkaPartitionStalled, eval_time: 8m, exp_alerts: []}
      - alertname: GoldKafkaPartitionStalled
        eval_time: 16m
        exp_alerts:
          - exp_labels: {job: gold-bidder, severity: critical}
            exp_annotations:
              summary: 2 partition(s) of the events topic stand still, so nothing is learned.

  - name: a backfill is worked off, and later the backlog stays
    interval: 1m
    input_series:
      - series: gold_consumer_lag_records{job="gold-bidder", instance="a"}
        values: 0x4 900000-100000x9 0x14 60000+1000x40
    alert_rule_test:
      - {alertname: GoldKafkaLagging, eval_time: 10m, exp_alerts: []}
      - {alertname: GoldKafkaLagging, eval_time: 25m, exp_alerts: []}
      - alertname: GoldKafkaLagging
        eval_time: 65m
        exp_alerts:
          - exp_labels: {job: gold-bidder, severity: warning}
            exp_annotations:
              summary: Events reach Kafka faster than they are stored.

  - name: a foreign member comes for a minute, and later stays
    interval: 1m
    input_series:
      - series: gold_kafka_foreign_members{job="gold-bidder", instance="a"}
        values: 1 0x8 1x10
    alert_rule_test:
      - {alertname: GoldKafkaGroupShared, eval_time: 0m, exp_alerts: []}
      - {alertname: GoldKafkaGroupShared, eval_time: 5m, exp_alerts: []}
      - alertname: GoldKafkaGroupShared
        eval_time: 13m
        exp_alerts:
          - exp_labels: {job: gold-bidder, severity: critical}
            exp_annotations:
              summary: Another deployment uses the same consumer group.

  - name: the events topic is compacted, and mended
    interval: 1m
    input_series:
      - series: gold_kafka_events_compacted{job="gold-bidder", instance="a"}
        values: 0x4 1x4 0x4
    alert_rule_test:
      - {alertname: GoldKafkaEventsCompacted, eval_time: 4m, exp_alerts: []}
      - {alertname: GoldKafkaEventsCompacted, eval_time: 12m, exp_alerts: []}
      - alertname: GoldKafkaEventsCompacted
        eval_time: 6m
        exp_alerts:
          - exp_labels: {job: gold-bidder, severity: critical}
            exp_annotations:
              summary: The events topic is compacted, so Kafka discards sales and none are read.

  - name: both topics have one replica until they are reassigned
    interval: 1m
    input_series:
      - series: gold_kafka_unreplicated_topics{job="gold-bidder", instance="a"}
        values: 2x20 0x5
    alert_rule_test:
      - {alertname: GoldKafkaUnreplicated, eval_time: 10m, exp_alerts: []}
      - {alertname: GoldKafkaUnreplicated, eval_time: 23m, exp_alerts: []}
      - alertname: GoldKafkaUnreplicated
        eval_time: 16m
        exp_alerts:
          - exp_labels: {job: gold-bidder, severity: warning}
            exp_annotations:
              summary: A topic has too few replicas, so one broker's failure can stop it.

  - name: events expire unread once
    interval: 1m
    input_series:
      - series: gold_feed_gaps_total{job="gold-bidder", instance="a"}
        values: 0x9 1x80
    alert_rule_test:
      - {alertname: GoldKafkaEventsLost, eval_time: 9m, exp_alerts: []}
      - {alertname: GoldKafkaEventsLost, eval_time: 80m, exp_alerts: []}
      - alertname: GoldKafkaEventsLost
        eval_time: 11m
        exp_alerts:
          - exp_labels: {job: gold-bidder, severity: critical}
            exp_annotations:
              summary: Kafka has lost events before they were read.
