"""Lemma 1 measured: who can gain by a false price, under each pricing."""

from storage_env.auction.books import CAPACITY
from storage_env.auction.rules import PRICINGS
from storage_env.theory.equilibrium import solve_books
from storage_env.theory.misreporting import audit_books
from train.paper.estimates import mean, percent
from train.paper.study import Point, Study
from train.paper.tables import Dataset, Row

NOTICEABLE = 0.10  # dollars


def audit(study: Study) -> Dataset:
    linear, worn, rows = study.books(Point(wear=0.0)), study.books(), []
    for code, pricing in enumerate(PRICINGS):
        found = solve_books(worn, study.seed, code)
        cases = {
            "capacity, no wear": (linear, linear.by_seller(linear.sellers[:, CAPACITY]), None),
            "equilibrium": (worn, found.offers, found.certified),
        }
        for name, (books, offers, certified) in cases.items():
            lies = audit_books(books, offers, code)
            kept = slice(None) if certified is None else certified
            row: Row = {"pricing": pricing, "offers": name}
            row["uncertified"] = study.markets - len(offers[kept])
            for side, gains in (("seller", lies.seller_gains), ("buyer", lies.buyer_gains)):
                best = gains[kept].max(axis=1)
                row[f"a_{side}_gains_percent"] = percent(best > NOTICEABLE)
                row[f"{side}_gain"] = mean(best)
                row[f"largest_{side}_gain"] = float(best.max(initial=0.0))
            rows.append(row)
    return Dataset("Misreporting: the best gain in a market, in $ (N = 6, K = 5)", rows)
