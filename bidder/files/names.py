"""The usual headers of columns that several commands read, best first.

They cover exports of Google Ads, Meta, Amazon Ads and shops, and the Criteo, iPinYou and AuctionNet
data sets. Case, spaces and punctuation do not count.
"""


def listing(text: str) -> tuple[str, ...]:
    return tuple(text.split())


def _times(events: str) -> tuple[str, ...]:
    endings = listing("time timestamp ts at datetime date")
    return tuple(f"{event}_{ending}" for event in events.split() for ending in endings)


def _amazon(measure: str) -> tuple[str, ...]:
    return tuple(f"{days}_day_total_{measure}" for days in (7, 14, 30))


CLICK_TIME = _times("click clicked served impression")
SALE_TIME = _times("conversion converted conv sale purchase order occurred")
COST = listing("cost spend amount_spent media_cost total_cost ad_spend")
CLICKS = listing("click clicks clicked is_click link_clicks")
IMPRESSIONS = listing("impressions impr imps impression_count auctions")
# These hold a count in some files and money in others.
COUNT_OR_MONEY = listing("sale sales purchase purchases")
SALES = (
    *listing("conversion conversions converted is_conversion"),
    *COUNT_OR_MONEY,
    *listing("conversion_action orders conv website_purchases"),
    *_amazon("orders"),
    *listing("purchases_7d purchases_14d all_conv"),
)
VALUE = (
    *listing("value conversion_value sale_value order_value revenue conv_value conversions_value"),
    *listing("total_conv_value purchases_conversion_value website_purchases_conversion_value"),
    *listing("purchase_value sales_amount sale_amount order_total order_amount"),
    *_amazon("sales"),
    *listing("sales_7d sales_14d all_conv_value"),
)
ORDER = listing(
    "order_id conversion_id transaction_id order_number order_no purchase_id sale_id order_ref "
    "amazon_order_id"
)
REFUNDED = listing(
    "refunded_amount refund_amount amount_refunded refund_value refund refunds total_refunded "
    "refund_total order_refund_amount"
)
ROW_TYPE = listing("adjustment_type transaction_type event_type type kind")
STATUS = listing("financial_status payment_status order_status status")
VALUE_CURRENCY = listing(
    "conversion_currency value_currency revenue_currency order_currency adjusted_value_currency"
)
COST_CURRENCY = listing("cost_currency price_currency spend_currency bid_currency")
CURRENCY = listing("currency currency_code account_currency cur ccy")
ZONE = listing("time_zone tz account_time_zone")
