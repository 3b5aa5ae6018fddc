"""What column names mean. To teach the reader a vendor, add its names to `NAMES`."""

import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

# Names are compared without case, accents, spaces, punctuation or a bracketed unit. Within a
# role, an earlier name wins.
NAMES = {
    "date": """
        date dates trade_date trading_date trddt datadate dlycaldt caldt price_date nav_date
        as_of_date trading_day trade_dt dtyyyymmdd 日期 交易日期 交易日 净值日期 日付 年月日
        날짜 일자 datum fecha data дата tarih day 交易时间 时间 時間 datetime timestamp time
        time_open open_time window_start trad_dt ref_date idxtrd01 ngày tanggal dato
        observation_date effective_date exchange_date mdate clsdt yyyymmdd yymmdd date1
        データ日付 資料日期 发布日期 统计日期 기준일 päivämäärä tradedate dt mthcaldt trdmnt
        交易月份 yyyymm""",
    "asset": """
        permno ts_code stkcd thscode windcode s_info_windcode order_book_id symbol ticker tickers
        tic code stock_code sec_code ric isin cusip sedol gvkey secid 证券代码 股票代码 指数代码
        基金代码 證券代碼 股票代碼 公司代碼 coid 代码 代碼 證券代號 股票代號 コード 銘柄コード
        종목코드 index_code wkn asset security instrument stock asset_id stock_id id тикер
        indexcd tckr_symb sc_code stk_cd isu_cd""",
    "name": """
        name comnam conm company company_name security_name index_name 名称 简称 证券名称 证券简称
        股票名称 股票简称 簡稱 證券名稱 指数名称 指标名称 銘柄名 종목명 coin""",
    "adjusted": """
        adj_close adjusted_close adjusted close_adj close_adjusted adj_price adjusted_price
        adj_close_price adjusted_closing_price adjprcwd s_dq_adjclose
        tot_return_index_gross_dvds tot_return_index_net_dvds total_return_index close_hfq
        close_qfq 后复权收盘价 前复权收盘价 复权收盘价 后复权价 复权价 复权单位净值 調整後終値
        終値調整値 수정종가 adjustment_close price_adjusted bereinigter_schluss
        bereinigter_schlusskurs cierre_ajus cierre_ajustado cours_de_cloture_ajuste
        cloture_ajustee chiusura_aggiustata close_fixed adj_close_d 調整後收盤價 还原收盘价
        還原收盤價""",
    # A return that the vendor works out from its own adjusted series.
    "return": """
        ret dlyret dretwd return returns daily_return daily_returns total_return simple_return
        day_to_day_tot_return_gross_dvds 日收益率 收益率 日回报率 rendite rendement
        retindex 考虑现金红利再投资的日个股回报率 日報酬率 報酬率 roia nrrdaydt
        mthret mretwd 考虑现金红利再投资的月个股回报率 monthly_return monthly_returns 月收益率
        trt1m ret_pct return_pct""",
    "log_return": """
        log_return log_returns log_ret ln_return ln_ret lret log_rtn daily_log_return
        log_daily_return return_log ret_log logarithmic_return continuously_compounded_return
        对数收益率 日对数收益率 對數報酬率 対数収益率 로그수익률 log_rendite""",
    # A change from the previous close, which exchanges in China restate on an ex-date.
    "change": """
        pct_chg pct_change change_ratio change_pct p_change s_dq_pctchange 涨跌幅 涨幅 漲跌幅
        日增长率 등락률""",
    # A return that allows for splits, but not for dividends.
    "price_return": """
        retx dlyretx mthretx dretnd mretnd 不考虑现金红利的日个股回报率
        不考虑现金红利的月个股回报率""",
    "close": """
        close closing_price close_price close_last px_last clsprc prc dlyprc mthprc mclsprc
        prccd prccm s_dq_close closing 收盘 收盘价 收市价 收盤 收盤價 终值 終値 종가 schlusskurs
        schluss cloture cierre chiusura fechamento slotkoers zamkniecie закрытие kapanis last
        last_price price zuletzt letzter dernier ultimo kurs цена settle settlement nav 单位净值
        clsindex idxtrd05 日收盘价 cls_pric trdprc_1 clot sluttkurs slutkurs simdi terakhir
        lan_cuoi dlyclose close_d cur_prc close_pric tdd_clsprc stck_clpr 현재가 收盘指数
        收盤指數 收盘点位 đóng_cửa giá_đóng_cửa ราคาปิด päätöskurssi ostatnio value""",
    # Only ever the close's own change, rounded, so the close is the better of the two.
    "price_change": "change% %change %chg chg% chg_pct_1d var% +/-% percent_change",
    "volume": """
        volume vol px_volume dnshrtrd dlyvol mthvol cshtrd cshtrm shares_traded
        total_traded_quantity 成交量 交易量 成交股數 出来高 거래량 stuecke stucke volumen wolumen
        объем tottrdqty
        ttl_tradg_vol total_volume number_of_shares no_of_shrs acvol_uns 总手 ttl_trd_qnty
        trde_qty acc_trdvol""",
    # As it was traded, like the close. An adjusted one is among the others.
    "open": """
        open open_price opening_price px_open opnprc openprc prcod dlyopen open_d open_pric
        opn_pric 開盤指數 开盘指数 开盘 开盘价 開盤 開盤價 始値 시가 erster eroffnung ouverture ouv
        apertura abertura otwarcie откр""",
    # The close before, which an exchange may restate for a split.
    "previous": "pre_close prev_close previous_close previous 前收盘 前收盘价 昨收",
    "market_value": """
        market_cap market_value market_capitalization mkt_cap mcap cur_mkt_cap dlycap mthcap me mv
        total_mv dsmvtll msmvttl 总市值 總市值 時価総額 시가총액 marcap 流通市值""",
    "shares": """
        shrout cshoc cshom shares_outstanding outstanding_shares listed_shares eqy_sh_out shares
        总股本 상장주식수""",
    "other": """
        high low high_price low_price px_high px_low px_bid px_ask hiprc loprc askhi bidlo bid ask
        vwap change chg amount turnover turn turnover_ratio dividends dividend div_cash ex_dividend
        stock_splits split_factor split_ratio capital_gains adj_open adj_high adj_low adj_volume
        adj_factor adjustflag tradestatus is_st adjprcnd
        open_int open_interest tickvol spread trades per high_1 low_1
        ajexm trfm prchm prclm split splits split_coefficient dividend_amount
        ajexdi trfd qunit prchd prcld cfacpr cfacshr dlret dlretx dlstcd dlyhigh
        dlylow dlycumfacpr high_d low_d open_fixed high_fixed low_fixed
        high_pric low_pric pred_pre trde_prica 最高指數 最低指數 最高指数 最低指数
        最高 最高价 最低 最低价 高 低 涨跌 涨跌额 振幅 换手率 成交额 成交金额 均价 最高價 最低價
        高値 安値 고가 저가 hoch tief umsatz plus_haut plus_bas maximo minimo
        maxima minima massimo najwyzszy najnizszy макс мин""",
    # CRSP's indices: fields beside a stock's own return, and assets in a file without one.
    "benchmark": "vwretd vwretx ewretd ewretx sprtrn",
    # Helper columns that people add beside the dates.
    "calendar": "year quarter month week weekday day_of_week 年份 月份 星期",
    # Labels of header rows that describe the columns without naming them.
    "metadata": """
        unit units currency frequency source period 单位 频率 币种 来源 数据来源 指标id 更新时间""",
}

# Datastream puts the field in brackets after the asset, as in `@AAPL(RI)`.
DATASTREAM_TYPES = {
    "RI": "adjusted",
    "P": "close",
    "PI": "close",
    "P#T": "close",
    "P#S": "close",
    "VO": "volume",
    "MV": "market_cap",
    "DY": "dividend",
    "NOSH": "shrout",
}
# What heads a column for which the vendor had no series.
FAILED_REQUEST = re.compile(r"#ERROR|\$\$ER")

CRSP_PRICES = ("prc", "dlyprc", "mthprc")
CRSP_RETURNS = ("ret", "retx", "dlyret", "dlyretx", "mthret", "mthretx")
CRSP_MISSING_CODES = (-44.0, -55.0, -66.0, -77.0, -88.0, -99.0)
# Returns that people work out beside a close, rounded or over a longer span. The close is better.
DERIVED_RETURNS = ("monthlyreturn", "monthlyreturns", "月收益率", "retpct", "returnpct")
# Columns that include dividends by their vendor's definition, and words that say so of any.
WITH_DIVIDENDS = (
    "dlyret", "mthret", "dretwd", "mretwd", "adjprcwd", "trt1m",
    "考虑现金红利再投资的日个股回报率", "考虑现金红利再投资的月个股回报率",
)  # fmt: skip
TOTAL_RETURN = re.compile(r"(?i:(?<![a-z])tot(al)?[ _.]?ret)|\(RI\)|全收益")
MISSING_CODES = (-99.99, -999.0)
# Columns in percent whose values are too small to show it.
IN_PERCENT = ("nrrdaydt", "trt1m")


class Adjustment(NamedTuple):
    """A column of cumulative factors, and the `closes` that it multiplies or `divides`."""

    name: str
    closes: tuple[str, ...]
    divides: bool
    splits: bool = True
    dividends: bool = False


ADJUSTMENTS = (
    Adjustment("ajexdi", ("prccd",), divides=True),
    Adjustment("trfd", ("prccd",), divides=False, splits=False, dividends=True),
    Adjustment("ajexm", ("prccm",), divides=True),
    Adjustment("trfm", ("prccm",), divides=False, splits=False, dividends=True),
    Adjustment("qunit", ("prccd",), divides=True, splits=False),
    Adjustment("cfacpr", ("prc",), divides=True),
    Adjustment("dlycumfacpr", ("dlyprc", "dlyclose"), divides=True),
    Adjustment("adjfactor", ("close",), divides=False, dividends=True),
    Adjustment("sdqadjfactor", ("sdqclose",), divides=False, dividends=True),
)
# The columns that give, on its ex-date, a split's new shares for one old, and a share's dividend.
SPLIT_COLUMNS = ("splitcoefficient", "splitratio", "splitfactor", "stocksplits", "splits", "split")
DIVIDEND_COLUMNS = ("dividendamount", "divcash", "exdividend", "dividends", "dividend")
# CRSP's columns with the market's return.
INDEX_COLUMNS = ("vwretd", "sprtrn")
# The columns that give the currency of each price.
CURRENCY_COLUMNS = ("curcdd", "curcdm", "currency")
# For a return column, the columns that may hold the return on delisting.
DELISTING_RETURNS = {"ret": ("dlret",), "retx": ("dlretx", "dlret")}

# Columns that tell the securities under one symbol apart, the likeliest first.
SECURITY_COLUMNS = ("series", "sctysrs", "iid", "shrcls", "shareclass", "isin", "exchange", "cusip")
# Identifiers that stand for one security, and so need no such column.
SECURITY_IDENTIFIERS = ("permno", "isin", "cusip", "sedol")
# The series in which India's exchanges trade shares. The others are bonds, warrants or block deals.
SHARE_SERIES = dict.fromkeys(("series", "sctysrs"), ("EQ", "BE", "BZ", "SM", "ST", "SZ"))

# How the name of a column ends that describes an asset and is none, as in `AAPL Dividend Yield`.
ATTRIBUTES = """
    dividend_yield div_yield dvd_yld eqy_dvd_yld_12m eqy_dvd_yld_ind earnings_yield yield dividends
    dividend turnover_by_volume px_volume volume turnover market_value market_cap cur_mkt_cap
    mkt_cap pe_ratio price_to_book shares_outstanding number_of_shares 股息率 市盈率 市净率 成交量
    成交额 总市值"""

# The keys of the names of series that are no prices, whatever stands before them.
NO_ASSETS = re.compile(
    r"(spread(oas)?|(interest|funds|policy|repo|mortgage|treasury|unemployment|inflation)rate)$"
    r"|^d?gs([2357]|[123]0)$"
)
# Funds and indices whose names end as a yield's does.
YIELD_FUNDS = re.compile(r"(high|hi|enhanced)(div(idend)?)?yield$")

# The keys of the names of columns whose whole numbers are codes.
CODE_NAMES = re.compile(
    r"^(gsector|ggroup|gind|gsubind|gics|h?sic|naics|icb|trbc|ff\d+$)"
    r"|(sector|industry)(id)?$|(code|cd)$|行业|代码|業種"
)
# The keys of well-known factors' names.
MARKET_FACTORS = ("mktrf", "rmrf", "rmkt")
FACTORS = (
    "mkt", "smb", "hml", "rmw", "cma", "mom", "umd", "wml", "strev", "ltrev",
    "rme", "ria", "rroe", "reg", "bab", "qmj",
)  # fmt: skip

# The names of a labels file's columns, the likeliest first.
LABEL_NAMES = """
    label labels event events event_type group type category announcement regime name event_name
    标签 事件 类型 ereignis evenement evento"""
CYCLE_NAMES = "cycle cycles cycle_id cycle_number cycle_no 周期 週期 zyklus ciclo"

# Names of a column of months, which count only where no column holds days.
MONTH_NAMES = "month months year_month yearmon ym period 月份 年月 monat mois"
# How the headers of well-known files begin, and the column of each that holds the close.
KNOWN_HEADERS = {("Date", "P", "D", "E", "CPI"): "P"}  # Robert Shiller's

# The columns of a date that is spread over three.
DATE_PARTS = (
    "year yr yyyy yy y 年 年份 年度 jahr annee ano anno год 년",
    "month mon mo mm m 月 月份 monat mois mes mese месяц 월",
    "day dd d dom day_of_month 日 tag jour dia giorno день 일",
)
# The names of a column that only counts the rows.
COUNTERS = ("", "index", "no", "no.", "number", "row", "#", "序号", "unnamed: 0")

VALUE_ROLES = (
    "adjusted", "return", "log_return", "change", "price_return", "close", "price_change",
)  # fmt: skip
RETURN_ROLES = ("return", "log_return", "change", "price_return", "price_change")
COMPANION_ROLES = ("volume", "open", "previous", "market_value", "shares", "other")
FIELD_ROLES = (*VALUE_ROLES, *COMPANION_ROLES, "benchmark")

_BRACKETED = re.compile(r"\([^)]*\)|\[[^\]]*\]")
_ADJUSTED = re.compile(r"(?<![不未])复权|adj")
_NOT_ADJUSTED = re.compile(r"(un|non)adj|(?<![a-z])(no|not|non|un|without)(?![a-z]).*adj")
_NOT_LAGGED = re.compile(r"(no|not|non|un|without)lag")
_MARKET_VALUE_WITH_UNIT = re.compile(
    r"(mkt|market)(cap|value)(k|mn?|bn?|[mb]illions?)?(usd|eur|gbp|jpy|cny|krw|inr)?(k|mn?|bn?)?"
)
_LAG = re.compile(r"^(lag(ged)?1?|l1?(?=me$))|(lag(ged)?1?|[lt]1)$|prev(ious)?")
_LAG_AS_A_WORD = re.compile(r"(?<![a-z])(lag(ged)?1?|l1|t-1)(?![a-z\d])")
_CAMEL_HUMP = re.compile(r"(?<=[a-z])(?=[A-Z])")
_LOGARITHM = re.compile(r"\b(log|ln)\b|对数|對數")


@lru_cache(maxsize=1 << 16)
def name_key(name: str) -> str:
    """A name as it is compared: without case, accents, spaces or punctuation."""
    return "".join(
        c for c in unicodedata.normalize("NFKD", name).casefold() if c.isalnum() or c == "%"
    )


_MEANINGS = {
    name_key(name): (role, rank)
    for role, names in NAMES.items()
    for rank, name in enumerate(names.split())
}


@lru_cache(maxsize=1 << 16)
def meaning(name: str) -> tuple[str | None, int]:
    """Return a column name's role, or None, and its rank within that role."""
    name = unicodedata.normalize("NFKC", name)
    bare = name_key(_BRACKETED.sub("", name))
    candidates = [name_key(name), bare, bare.strip("%")]
    if not bare.isascii():
        # A bilingual header runs two names together.
        candidates += [re.sub(r"[ -~]", "", bare), re.sub(r"[^ -~]", "", bare)]
    role, rank = next((_MEANINGS[key] for key in candidates if key in _MEANINGS), (None, 0))
    is_adjusted = _ADJUSTED.search(name.casefold()) and not _NOT_ADJUSTED.search(name.casefold())
    if role == "close" and is_adjusted:
        return "adjusted", len(_MEANINGS)
    if role == "open" and is_adjusted:
        return "other", len(_MEANINGS)
    if role is None and _MARKET_VALUE_WITH_UNIT.fullmatch(bare):
        return "market_value", len(_MEANINGS)
    if role is None and _LAG.search(bare) and role_of(_LAG.sub("", bare)) == "market_value":
        return "market_value", len(_MEANINGS) + 1
    if role == "return" and _LOGARITHM.search(name.casefold()):
        return "log_return", len(_MEANINGS)
    return role, rank


def role_of(name: str) -> str | None:
    return meaning(name)[0]


def is_lagged(name: str) -> bool:
    """Whether values are named as the row before's, as `mktcap_lag` and `MthPrevCap` are."""
    if _NOT_LAGGED.search(name_key(name)):
        return False
    if role_of(name) == "market_value":
        return bool(_LAG.search(name_key(name)))
    # In any other name only a whole word counts, since `Sheet1` ends as `mcap_t1` does. And a
    # `previous` file may be an older one.
    return bool(_LAG_AS_A_WORD.search(_CAMEL_HUMP.sub(" ", name).casefold()))


def columns_named(names: list[str], known: str) -> list[int]:
    """The columns whose names are among the `known` words, in the order of those."""
    keys = [name_key(name) for name in names]
    return [keys.index(key) for key in map(name_key, known.split()) if key in keys]


def find_column(names: list[str], wanted: str) -> int | None:
    """Find a column by its name, exactly or loosely, or by its number from 1."""
    if wanted in names:
        return names.index(wanted)
    keys = [name_key(name) for name in names]
    if name_key(wanted) and name_key(wanted) in keys:
        return keys.index(name_key(wanted))
    number = name_key(wanted).removeprefix("column")
    return int(number) - 1 if number.isdecimal() and 1 <= int(number) <= len(names) else None
