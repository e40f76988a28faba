# Alerts for one deployment, scraped as the job "gold-bidder". docs/monitoring.md explains each.
groups:
  - name: gold-bidder
    rules:
      # A tick is overdue, or some campaign has no live owner, or no instance answers at all.
      # The sample's own timestamp stands in for time(), so the scrape interval plays no part.
      - alert: GoldTicksStalled
        expr: |
          max by (job) (timestamp(gold_next_tick_timestamp_seconds) - gold_next_tick_timestamp_seconds) > 60
          or sum by (job) (gold_campaigns) < clamp_min(max by (job) (gold_configured_campaigns), 1)
          or absent(up{job="gold-bidder"})
          or max by (job) (up{job="gold-bidder"}) == 0
        for: 2m
        labels:
          severity: critical
        annotations:
          summary: Campaigns are getting no new bids, and a bid expires after three ticks.

      # Bids may go on meanwhile: it can be pruning, intake or one instance that fails.
      - alert: GoldDatabaseFailing
        expr: sum by (job) (increase(gold_errors_total{part="database"}[15m])) > 0
        for: 20m
        labels:
          severity: critical
        annotations:
          summary: Work on the database keeps failing.

      - alert: GoldDatabaseWentBack
        expr: |
          max by (job) (timestamp(gold_database_restored_timestamp_seconds))
          - max by (job) (gold_database_restored_timestamp_seconds > 0) < 3600
        labels:
          severity: critical
        annotations:
          summary: The database was restored or failed over, and events may have to be sent again.

      - alert: GoldCampaignDamaged
        expr: sum by (job) (gold_damaged_campaigns) > 0
        labels:
          severity: critical
        annotations:
          summary: "{{ $value }} campaign(s) cannot be loaded, and make no bids."

      - alert: GoldReloadFailed
        expr: max by (job) (gold_config_reload_failed) == 1
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: The last reload was refused, so the old budgets and limits still hold.

      - alert: GoldFeedSilent
        expr: max by (job) (gold_feed_silent) == 1
        for: 5m
        labels:
          severity: critical
        annotations:
          summary: No campaign has had a sale for far longer than usual.

      # Against the peak of two days, so that a nightly upload is no news.
      - alert: GoldPoolGrowing
        expr: |
          (
            (max by (job) (gold_pool_largest_size) > 10)
            - max by (job) (max_over_time(gold_pool_largest_size[2d] offset 1h))
          ) * max by (job) (gold_tick_interval_seconds) > 900
        for: 15m
        labels:
          severity: warning
        annotations:
          summary: The largest pool has outgrown its peak of the last two days.

      - alert: GoldEventsRejected
        expr: |
          (sum by (job) (increase(gold_events_total{outcome="rejected"}[15m])) >= 5)
          / sum by (job) (increase(gold_events_total[15m])) > 0.01
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: "{{ $value | humanizePercentage }} of events are being rejected."

      - alert: GoldBudgetOvershoot
        expr: max by (job) (gold_budget_highest_used_ratio) > 1.05
        labels:
          severity: critical
        annotations:
          summary: A campaign has spent {{ $value | humanizePercentage }} of its daily budget.

      - alert: GoldBidStuckAtCap
        expr: max by (job) ((gold_capped_longest_ticks >= 10) * gold_tick_interval_seconds) >= 3600
        labels:
          severity: warning
        annotations:
          summary: A campaign's pivot has stayed at its max_bid, which may be holding back profit.

      - alert: GoldTargetMissed
        expr: sum by (job) (gold_missed_target_campaigns) > 0
        for: 1h
        labels:
          severity: warning
        annotations:
          summary: "{{ $value }} campaign(s) are missing a target ROAS or CPA."

      - alert: GoldSalesDrought
        expr: min by (job) (gold_drought_start_timestamp_seconds > 0)
        for: 15m
        labels:
          severity: warning
        annotations:
          summary: A campaign's sales have been far under what was expected since about {{ $value | humanizeTimestamp }}.
          description: The log names it. If tracking is at fault, its status has the exclusion to paste.

  - name: gold-bidder-kafka
    rules:
      # Averaged, so that a failure which clears for a moment still counts.
      - alert: GoldKafkaFailing
        expr: max by (job, activity) (avg_over_time(gold_kafka_failing[5m])) > 0.5
        for: 3m
        labels:
          severity: critical
        annotations:
          summary: "Attempts to {{ $labels.activity }} keep failing, so events or bids are held up."

      - alert: GoldKafkaUnstable
        expr: sum by (job) (increase(gold_errors_total{part="kafka"}[10m])) > 0
        for: 1h
        labels:
          severity: warning
        annotations:
          summary: Kafka has failed at least every ten minutes for an hour.

      - alert: GoldKafkaBidsTooLarge
        expr: sum by (job) (increase(gold_bids_too_large_total[1h])) > 0
        labels:
          severity: critical
        annotations:
          summary: A campaign's bids are too large for the topic, and are left out of Kafka.

      - alert: GoldKafkaPartitionStalled
        expr: sum by (job) (gold_kafka_stalled_partitions) > 0
        for: 5m
        labels:
          severity: critical
        annotations:
          summary: "{{ $value }} partition(s) of the events topic stand still, so nothing is learned."

      - alert: GoldKafkaLagging
        expr: sum by (job) (min_over_time(gold_consumer_lag_records[15m])) > 50000
        for: 15m
        labels:
          severity: warning
        annotations:
          summary: Events reach Kafka faster than they are stored.

      - alert: GoldKafkaGroupShared
        expr: max by (job) (gold_kafka_foreign_members) > 0
        for: 2m
        labels:
          severity: critical
        annotations:
          summary: Another deployment uses the same consumer group.

      - alert: GoldKafkaEventsCompacted
        expr: max by (job) (gold_kafka_events_compacted) == 1
        labels:
          severity: critical
        annotations:
          summary: The events topic is compacted, so Kafka discards sales and none are read.

      - alert: GoldKafkaUnreplicated
        expr: max by (job) (gold_kafka_unreplicated_topics) > 0
        for: 15m
        labels:
          severity: warning
        annotations:
          summary: A topic has too few replicas, so one broker's failure can stop it.

      - alert: GoldKafkaEventsLost
        expr: sum by (job) (increase(gold_feed_gaps_total[1h])) > 0
        labels:
          severity: critical
        annotations:
          summary: Kafka has lost events before they were read.
