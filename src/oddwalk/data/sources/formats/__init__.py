"""The file formats, one module or folder each."""

from oddwalk.data.sources.formats.arff import ARFF
from oddwalk.data.sources.formats.delimited import DELIMITED
from oddwalk.data.sources.formats.excel import EXCEL
from oddwalk.data.sources.formats.json import JSON
from oddwalk.data.sources.formats.parquet import PARQUET
from oddwalk.data.sources.formats.spss_stata_sas import SPSS_STATA_SAS

# The first that claims a file reads it. Formats of text come last, and delimited text claims whatever is left.
FORMATS = (PARQUET, EXCEL, SPSS_STATA_SAS, ARFF, JSON, DELIMITED)
WRITERS = dict(sorted((extension, write) for each in FORMATS for extension, write in each.writers.items()))
