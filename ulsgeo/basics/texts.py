"""Cells of any type as the text that a person would have typed."""

import pandas as pd


def id_texts(values: pd.Series) -> pd.Series:
    """Return ids as text, with whole numbers unadorned and gaps empty."""
    if values.dtype == "str":
        return values.fillna("") if values.hasnans else values.copy()
    if pd.api.types.is_float_dtype(values) and (values.dropna() % 1 == 0).all():
        values = values.astype("Int64")
    return values.astype("string").fillna("").astype("str")
