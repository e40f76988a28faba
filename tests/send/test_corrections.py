"""A row states how a thing stands now, and the latest export has the say."""

import json

import pytest

ORDERS = "order_id,gclid,order_time,value,status\n"
UPLOAD = "gclid,conversion_time,value\n"
HOURS = "hour,ad_group,clicks,cost\n"
NINE, TEN, ELEVEN = (f"2026-12-21T{hour:02}:00:00Z" for hour in (9, 10, 11))


def order(name, value, status="paid"):
    return f"{name},k1,2026-12-21T10:0{ord(name) - ord('a')}:07Z,{value},{status}\n"


def test_an_order_follows_its_exports_in_either_direction(desk):
    nights = [(30, "pending"), (30, "paid"), (45, "paid"), (45, "declined"), (20, "approved")]
    totals = []
    for night in [*nights, (20, "cancelled"), (20, "paid")]:
        desk.send(ORDERS + order("a", 7) + order("b", *night))
        totals.append(desk.total())
    assert totals == [7, 37, 52, 7, 27, 7, 27]
    assert desk.by_tick("value") == {1: 27}


def test_a_sale_without_an_id_is_known_by_its_click_and_time(desk):
    desk.send(f"{UPLOAD}k1,{TEN},80\nk1,{ELEVEN},5\n")
    assert "1 accepted, 1 sent before" in desk.send(f"{UPLOAD}k1,{TEN},70\nk1,{ELEVEN},5\n")
    assert desk.total() == 75


@pytest.mark.parametrize("turn", [1, -1], ids=["in order", "adjustments first"])
def test_adjustments_without_ids_find_their_sales_and_outlast_a_later_upload(desk, turn):
    sales = f"{UPLOAD}k1,{TEN},80\nk2,{TEN},9\n"
    changes = "gclid,conversion_time,adjustment_time,adjustment_type,adjusted_value\n"
    changes += f"k1,{TEN},{ELEVEN},RESTATE,60\nk2,{TEN},{ELEVEN},RETRACT,\n"
    said = [desk.send(each) for each in (sales, changes)[::turn]]
    assert ("changed nothing yet" in said[0]) == (turn == -1)
    desk.send(f"{sales}k3,2026-12-21T11:30:00Z,1\n")
    assert desk.total() == 61


def test_an_export_with_older_rows_undoes_nothing(desk):
    old = desk.save(ORDERS + order("a", 50))
    desk.send(ORDERS + order("a", 40) + order("b", 1))
    assert "1 outdated" in desk.send(old)
    assert desk.total() == 41


def test_of_exports_with_the_same_rows_the_one_saved_later_stands(desk):
    old, new = (desk.save(ORDERS + order("a", 50, status)) for status in ("paid", "refunded"))
    for file in (new, old, old):
        desk.send(file)
    assert desk.total() == 0


def test_files_that_were_copied_together_count_in_the_order_sent(desk):
    first, second = desk.save(ORDERS + order("a", 5), 10.01), desk.save(ORDERS + order("a", 6), 10)
    for file in (first, second, first):
        desk.send(file)
    assert desk.total() == 6


def test_a_newer_file_with_older_rows_is_a_conflict_that_as_of_settles(desk):
    desk.send(ORDERS + order("a", 50) + order("b", 1))
    correction = desk.save(ORDERS + order("a", 40))
    ran = desk.attempt(correction)
    assert (ran.exit_code, "--as-of now" in ran.stderr, desk.total()) == (1, True, 51)
    desk.send(correction, "--as-of now")
    assert desk.total() == 41


def test_a_column_of_changes_dates_an_export(desk):
    head = "order_id,gclid,value,updated_at\n"
    desk.send(f"{head}a,k1,50,{NINE}\na,k1,30,{ELEVEN}\n")
    desk.send(f"{head}a,k1,40,{TEN}\n")
    assert desk.total() == 30


def test_an_order_moves_to_the_bid_that_a_later_export_names(desk):
    for tick in (1, 3):
        desk.send(f"order_id,tick,value\na,{tick},9\n")
    assert desk.by_tick("value") == {3: 9}
    assert desk.attempt("order_id,tick,value\na,99,9\n").exit_code == 1
    assert desk.by_tick("value") == {3: 9}


def test_another_shops_order_with_the_same_id_replaces_nothing(desk):
    desk.send(ORDERS + order("a", 50))
    ran = desk.attempt(f"{ORDERS}a,k2,{ELEVEN},8,paid\n")
    assert (ran.exit_code, "another click and time" in ran.stderr, desk.total()) == (1, True, 50)


def test_a_repeated_row_leaves_a_refund_from_the_pipeline_alone(desk):
    desk.send(ORDERS + order("a", 50))
    desk.shop.post({"id": "back", "adjusts": "a", "value": 35})
    desk.send(ORDERS + order("a", 50) + order("b", 1))
    assert desk.total() == 36


def test_a_lead_without_a_value_counts_again_when_it_is_reinstated(open_desk):
    desk = open_desk({"goal": "conversions", "daily_budget": 9, "learn_after": 1, "channels": 2})
    counts = []
    for status in ("approved", "cancelled", "approved"):
        desk.send(f"order_id,tick,channel,status\na,1,1,{status}\n")
        desk.shop.tick()
        counts.append(sum(each.sales for each in desk.shop.status().by_channel))
    assert counts == [1, 0, 1]


def test_sums_replace_each_other_by_ad_group_and_hour(desk):
    desk.send(f"{HOURS}{NINE},clogs,4,3\n{NINE},mules,9,5\n")
    desk.send(f"{HOURS}{NINE},alpine,2,1\n{NINE},mules,8,4.5\n{TEN},mules,2,2\n")
    assert desk.by_tick("cost") == {1: 8.5, 2: 2}
    assert desk.by_tick("clicks") == {1: 14, 2: 2}


def test_a_column_that_names_a_group_of_any_kind_tells_sums_apart(desk):
    for row in ("spring,4,3", "autumn,1,1", "spring,5,3.5"):
        desk.send(f"hour,Asset group,clicks,cost\n{NINE},{row}\n")
    assert desk.total("cost") == 4.5


def test_a_report_with_another_breakdown_replaces_the_hour(desk):
    desk.send(f"{HOURS}{NINE},clogs,4,3\n{NINE},mules,9,5\n")
    assert "another way" in desk.send(f"hour,device,clicks,cost\n{NINE},phone,13,8.5\n")
    assert desk.total("cost") == 8.5


def test_sums_leave_the_value_that_other_totals_state(desk):
    desk.shop.post({"id": "t", "type": "totals", "tick": 1, "cost": 1, "value": 70})
    desk.send(f"{HOURS}{NINE},clogs,4,3\n")
    assert (desk.total("cost"), desk.total()) == (3, 70)
    desk.undo(1)
    assert (desk.total("cost"), desk.total()) == (1, 70)


def test_a_click_without_its_id_is_no_sum_for_its_tick(desk):
    desk.send("gclid,tick,cost\nx,2,1\n,2,0.5\n")
    assert desk.total("cost") == 1.5


def test_differences_with_ids_add_up_once_in_any_order(desk):
    def feed(*rows):
        keys = ("idempotency_id", "clicks", "cost")
        rows = (dict(zip(keys, row, strict=True)) | {"time_window_start": TEN} for row in rows)
        return "".join(json.dumps(row) + "\n" for row in rows)

    desk.send(feed(("c", -1, -0.4)))
    desk.send(feed(("a", 1, 0.4), ("b", 1, 0.4), ("b", 1, 0.4)))
    desk.send(feed(("b", 1, 0.4), ("d", 1, 0.4)))
    assert desk.by_tick("cost") == {2: pytest.approx(0.8)}


def test_differences_without_ids_need_saying(desk):
    first, credit = (desk.save(f"{HOURS}{TEN},clogs,{row}\n") for row in ("4,3", "-1,-1"))
    assert "--differences" in desk.attempt(credit).stderr
    for file in (first, credit, first):
        desk.send(file, "--differences")
    assert desk.total("cost") == 2


def test_spend_from_before_the_first_bid_is_rejected(desk):
    ran = desk.attempt(f"{HOURS}2026-12-21T08:00:00Z,clogs,4,3\n{NINE},clogs,1,1\n")
    assert (ran.exit_code, "line 2: rejected" in ran.stderr, desk.total("cost")) == (1, True, 1)
