"""Each platform's headers, limits and words. Nothing else in the package spells a header.

Case, spaces, punctuation and a remark in brackets do not count in a header. The best is first.
"""

from typing import NamedTuple

Headers = dict[str, tuple[str, ...]]


def _headers(**columns: str) -> Headers:
    return {key: tuple(names.split("; ")) for key, names in columns.items()}


class BidsLayout(NamedTuple):
    """A file of today's bids, and the sheet that changes them."""

    columns: Headers
    needs: tuple[str, ...]  # the columns that a file has if it is one
    written: dict[str, str]  # each header of the sheet, and the column that fills it
    tab: str


class Limits(NamedTuple):
    low: float
    high: float
    increment: float


class Format(NamedTuple):
    title: str
    report: Headers
    bids: tuple[BidsLayout, ...]
    limits: dict[str, Limits]  # by currency
    usual_limits: Limits
    by_id: bool  # Its sheet names a target by its id.
    shows_acos: bool
    value: str  # its word for the value of sales,
    sale: str  # and for one of them
    get_report: str
    get_bids: str
    upload: str
    sheet_file: str


# Columns that show what else a report may be.
SIGNS = _headers(
    search_term="Customer Search Term; Search term; searchTerm.value; query",
    segment="Device; Network; Placement; Hour of day; Hour; Start Time; Top vs. Other; Click type",
)
# The words of cells, in lower case and without spaces or punctuation.
KEYWORD, PRODUCT_TARGET, CAMPAIGN, AD_GROUP = "keyword", "producttargeting", "campaign", "adgroup"
PRODUCT = "Sponsored Products"
ENABLED = ("enabled", "active")
ARCHIVED = ("archived", "removed", "deleted")
STOPPED = "paused|removed|ended|noteligible"  # in Google's reason for a status
MANUAL = "manual|enhanced|^e?cpc"  # a strategy under which keyword bids count
MATCH_TYPES = ("exact", "phrase", "broad")
UNMATCHED = "^$|targeting|expression|theme|auto"  # the match type of what is no keyword

_BULK = BidsLayout(
    _headers(
        product="Product",
        entity="Entity",
        operation="Operation",  # It only helps to find the sheet.
        campaign_id="Campaign ID",
        ad_group_id="Ad Group ID",
        id="Keyword ID",
        product_target_id="Product Targeting ID",
        campaign="Campaign Name (Informational only); Campaign Name",
        ad_group="Ad Group Name (Informational only); Ad Group Name",
        own_campaign="Campaign Name",
        own_ad_group="Ad Group Name",
        state="State",
        campaign_state="Campaign State",
        ad_group_state="Ad Group State",
        budget="Daily Budget",
        default_bid="Ad Group Default Bid (Informational only); Ad Group Default Bid",
        own_default_bid="Ad Group Default Bid",
        bid="Bid",
        target="Keyword Text",
        match="Match Type",
        expression="Product Targeting Expression",
        resolved="Resolved Product Targeting Expression",
    ),
    needs=("entity", "campaign_id", "ad_group_id", "state", "bid"),
    written={
        "Product": "product",
        "Entity": "entity",
        "Operation": "operation",
        "Campaign ID": "campaign_id",
        "Ad Group ID": "ad_group_id",
        "Keyword ID": "keyword_id",
        "Product Targeting ID": "product_target_id",
        "State": "state",
        "Bid": "new_bid",
    },
    tab="Sponsored Products Campaigns",
)
_BULK_2018 = BidsLayout(
    _headers(
        id="Record ID",
        entity="Record Type",
        campaign="Campaign",
        budget="Campaign Daily Budget",
        targeting_type="Campaign Targeting Type",
        ad_group="Ad Group",
        bid="Max Bid",
        target="Keyword or Product Targeting; Keyword",
        expression="Product Targeting ID",
        match="Match Type",
        campaign_state="Campaign Status",
        ad_group_state="Ad Group Status",
        state="Status",
    ),
    needs=("id", "entity", "campaign", "ad_group", "state", "bid"),
    written={
        "Record ID": "id",
        "Record Type": "entity",
        "Campaign": "campaign",
        "Campaign Daily Budget": "",
        "Portfolio ID": "",
        "Campaign Start Date": "",
        "Campaign End Date": "",
        "Campaign Targeting Type": "",
        "Ad Group": "ad_group",
        "Max Bid": "new_bid",
        "Keyword or Product Targeting": "own_target",
        "Product Targeting ID": "expression",
        "Match Type": "own_match",
        "SKU": "",
        "Campaign Status": "",
        "Ad Group Status": "",
        "Status": "state",
    },
    tab="Sponsored Products Campaigns",
)
_CENTS = Limits(0.02, 1000, 0.01)

AMAZON = Format(
    title="Amazon Sponsored Products",
    report=_headers(
        date="Date; date.value; Day; Start Date",
        end_date="End Date",
        account="Advertiser account ID; advertiserAccount.id; Advertiser account name",
        currency="Currency; Budget currency; campaignBudgetCurrencyCode; budgetCurrency.value",
        campaign="Campaign Name; Campaign",
        ad_group="Ad Group Name; Ad Group",
        id="Keyword ID; Target ID; Targeting ID",
        target="Targeting; target.value; Keyword; Keyword Text; Target",
        match="Match Type; target.matchType; Targeting match type; keywordType",
        clicks="Clicks; metric.clicks",
        cost="Spend; Cost; Total cost; metric.totalCost",
        sales="7 Day Total Orders; 14 Day Total Orders; purchases7d; purchases14d; "
        "metric.purchases; Purchases; Orders",
        value="7 Day Total Sales; 14 Day Total Sales; sales7d; sales14d; metric.sales; Sales",
    ),
    bids=(_BULK, _BULK_2018),
    limits={
        **dict.fromkeys(("USD", "GBP", "EUR"), _CENTS),
        "JPY": Limits(2, 100_000, 1),
        "INR": Limits(1, 5000, 0.01),
    },
    usual_limits=_CENTS,
    by_id=True,
    shows_acos=True,
    value="sales",
    sale="order",
    get_report="the Sponsored Products targeting report, with the time unit Daily",
    get_bids="a bulk sheet with Sponsored Products data, and with items that have no impressions",
    upload="under Bulk operations",
    sheet_file="upload.xlsx",
)

_GOOGLE_KEYWORD = _headers(
    account="Customer ID; Account name; Account",
    currency="Currency code; Currency",
    campaign="Campaign; Campaign name",
    ad_group="Ad group; Ad group name",
    target="Keyword; Search keyword; Keyword text",
    match="Match type; Search keyword match type; Criterion Type; Keyword match type",
)
_KEYWORDS = BidsLayout(
    _GOOGLE_KEYWORD
    | _headers(
        bid="Max. CPC; Keyword max CPC",
        default_bid="Default max. CPC; Ad group max CPC",
        state="Keyword status; Search keyword status; Keyword state; Status",
        status="Status",
        reasons="Status reasons",
        campaign_state="Campaign status; Campaign state",
        ad_group_state="Ad group status; Ad group state",
        strategy="Bid strategy type; Campaign bid strategy type; Ad group bid strategy type",
    ),
    needs=("campaign", "ad_group", "target", "bid", "state"),
    written={
        "Campaign": "campaign",
        "Ad Group": "ad_group",
        "Keyword": "target",
        "Criterion Type": "criterion",
        "Max CPC": "new_bid",
    },
    tab="Keywords",
)

GOOGLE = Format(
    title="Google Ads",
    report=_GOOGLE_KEYWORD
    | _headers(
        date="Day; Date",
        clicks="Clicks",
        cost="Cost",
        sales="Conversions",
        value="Conv. value; Conversion value; Total conv. value",
    ),
    bids=(_KEYWORDS,),
    limits={
        **dict.fromkeys(("JPY", "CLP", "HUF"), Limits(1, 1e9, 1)),
        **dict.fromkeys(("KRW", "IDR", "VND", "COP"), Limits(10, 1e9, 10)),
    },
    usual_limits=Limits(0.01, 1e9, 0.01),
    by_id=False,
    shows_acos=False,
    value="conversion value",
    sale="conversion",
    get_report="the search keyword report, segmented by Day, with the columns Campaign, Ad group, "
    "Clicks, Cost, Conversions and Conv. value",
    get_bids="the keyword report with the columns Max. CPC, Keyword status, Status and "
    "Bid strategy type",
    upload="in Google Ads Editor, under Account > Import",
    sheet_file="upload.csv",
)

FORMATS = {"amazon": AMAZON, "google": GOOGLE}
