import pytest

from storage_env.files import markets
from storage_env.files.markets import read_market

BOOK = """side,name,price,quantity,wear
sell,Köln,20.5,90,0.25
buy,Mill,60,30,
sell,Bonn,-10,1080,0
buy,Source Energy,50,40.5,
"""
OMIE = """Mercado de electricidad;Fecha Emisión :04/03/2020 - 11:00;;05/03/2020;;;;;

Hora;Fecha;Pais;Unidad;Tipo Oferta;Energía Compra/Venta;Precio Compra/Venta;Ofertada (O)/Casada (C);
1;05/03/2020;MI;;C;1.200,5;18,000;O;
1;05/03/2020;MI;;C;30,0;9,125;O;
1;05/03/2020;MI;;V;700,0;1,250;O;
1;05/03/2020;MI;;V;800,0;4,500;O;
1;05/03/2020;MI;;V;700,0;1,250;C;
;;;;;;;;
"""


def book(market):
    columns = market.asks, market.capacities, market.bids, market.demands
    return [column.tolist() for column in columns]


@pytest.mark.parametrize(
    "text",
    [
        BOOK,
        BOOK.replace(",\n", "\n"),
        BOOK.replace(",", ";").replace(".", ",").replace("1080", "1.080"),
        BOOK.replace("sell,", " Seller ,").replace("buy,", "BID,"),
        BOOK.replace("name,price,quantity,wear", "Trader name,Price ($/MWh),QUANTITY MWh,Wear τ"),
        "\n".join(",".join(line.split(",")[::-1]) for line in BOOK.splitlines()),
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_a_table_of_traders(saved, text, encoding):
    market = read_market(saved(text, encoding))
    assert book(market) == [[20.5, -10], [90, 1080], [60, 50], [30, 40.5]]
    assert market.wear.tolist() == [0.25, 0]
    assert list(market.seller_names) == ["Köln", "Bonn"]
    assert list(market.buyer_names) == ["Mill", "Source Energy"]


def test_a_workbook_with_several_markets(workbook):
    rows = [["sell", 1, 2.5], ["sell", 3, 4], ["buy", 9, 5], ["buy", 8, 6]]
    table = [["case", "side", "price", "quantity"], ["a", *rows[0]], *(["b", *r] for r in rows)]
    market = read_market(workbook(Book=table), where={"case": "b"})
    assert book(market) == [[1, 3], [2.5, 4], [9, 8], [5, 6]]


def test_the_wear_option_fills_only_what_the_file_leaves_out(saved):
    without = saved(BOOK.replace("wear", "year"))
    assert read_market(without).wear.tolist() == [0.5, 0.5]
    assert read_market(without, wear=2).wear.tolist() == [2, 2]
    assert read_market(saved(BOOK.replace("0.25", "")), wear=2).wear.tolist() == [2, 0]


def test_repeated_and_blank_names_are_accepted(saved):
    market = read_market(saved(BOOK.replace("Köln", "Bonn").replace("Mill", "")))
    assert list(market.seller_names) == ["Bonn", "Bonn"]
    assert market.buyer_names[0] == "buyer_0"


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("90", "-90", "row 2, column 'quantity': -90 is negative"),
        ("0.25", "-1", "row 2, column 'wear': -1 is negative"),
        ("0.25", "", "row 2, column 'wear'.*wear="),
        ("60", "NaN", "row 3, column 'price': the value is missing"),
        ("sell,Bonn", "sold,Bonn", "row 4, column 'side': 'sold' is unknown"),
        ("buy", "sell", "no row has side 'buy'"),
        ("sell", "buy", "no row has side 'sell'"),
        ("quantity", "size", "no column 'quantity'.*'size'"),
        (",Source Energy,50,40.5,\n", "", "row 5, column 'price'"),
    ],
)
def test_faults_name_the_row_and_column(saved, old, new, cause):
    with pytest.raises(ValueError, match=cause):
        read_market(saved(BOOK.replace(old, new)))


def test_wrong_options(saved, monkeypatch):
    with pytest.raises(ValueError, match="'table' or 'omie'"):
        read_market(saved(BOOK), "csv")
    with pytest.raises(ValueError, match="hour= is for"):
        read_market(saved(BOOK), hour=1)
    with pytest.raises(ValueError, match="format='omie'"):
        read_market(saved(OMIE))
    monkeypatch.setattr(markets, "MAX_TRADERS", 3)
    with pytest.raises(ValueError, match="traders is 4, past the limit"):
        read_market(saved(BOOK))


@pytest.mark.parametrize("encoding", ["latin-1", "utf-8"])
def test_omie_reads_only_offered_rows(saved, encoding):
    market = read_market(saved(OMIE, encoding), "omie")
    assert book(market) == [[1.25, 4.5], [700, 800], [18, 9.125], [1200.5, 30]]


@pytest.mark.parametrize(
    ("start", "option", "cause"),
    [
        ("2;05/03/2020;MI", {"hour": 2}, "hour=1"),
        ("1;06/03/2020;MI", {"where": {"Fecha": "06/03/2020"}}, "where={'Fecha'"),
        ("1;05/03/2020;PT", {"where": {"pais": "PT"}}, "where={'Pais'"),
    ],
)
def test_omie_auctions_are_never_merged_unasked(saved, start, option, cause):
    rows = ("C;1,0;9,0", "C;2,0;8,0", "V;3,0;1,0", "V;4,0;2,0")
    path = saved(OMIE + "".join(f"{start};;{row};O;\n" for row in rows))
    with pytest.raises(ValueError, match=cause):
        read_market(path, "omie")
    assert book(read_market(path, "omie", **option)) == [[1, 2], [3, 4], [9, 8], [1, 2]]


def test_omie_files_with_periods_and_power(saved):
    text = OMIE.replace("Hora;", "Periodo;").replace("Energía", "Potencia")
    text = text.replace("\n1;", "\nH1Q1;") + "H1Q2;05/03/2020;MI;;V;1,0;2,0;O;\n"
    with pytest.raises(ValueError, match="Periodo': 'H1Q1'"):
        read_market(saved(text), "omie")
    market = read_market(saved(text), "omie", where={"Periodo": "H1Q1"})
    assert market == read_market(saved(OMIE), "omie")
