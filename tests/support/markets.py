"""Made-up prices in the shapes of the services that publish them."""

from datetime import UTC, timedelta


def entsoe_series(start, minutes, prices, sequence=1, area="10YAT-APG------L"):
    """As the platform writes it: a price that equals the one before is left out."""
    edges = (start, start + len(prices) * timedelta(minutes=minutes))
    since, until = (f"{edge.astimezone(UTC):%Y-%m-%dT%H:%MZ}" for edge in edges)
    points = "".join(
        f"<Point><position>{index + 1}</position><price.amount>{price}</price.amount></Point>"
        for index, price in enumerate(prices)
        if index == 0 or price != prices[index - 1]
    )
    tag = "classificationSequence_AttributeInstanceComponent.position"
    return f"""<TimeSeries>
      <in_Domain.mRID codingScheme="A01">{area}</in_Domain.mRID>
      <contract_MarketAgreement.type>A01</contract_MarketAgreement.type>
      <currency_Unit.name>EUR</currency_Unit.name>
      <price_Measure_Unit.name>MWH</price_Measure_Unit.name>
      <{tag}>{sequence}</{tag}><curveType>A03</curveType>
      <Period><timeInterval><start>{since}</start><end>{until}</end></timeInterval>
      <resolution>PT{minutes}M</resolution>{points}</Period></TimeSeries>"""


def entsoe_document(*series, root="Publication_MarketDocument"):
    space = "urn:iec62325.351:tc57wg16:451-3:publicationdocument:7:3"
    return (
        f'<?xml version="1.0" encoding="utf-8"?><{root} xmlns="{space}">{"".join(series)}</{root}>'
    )
