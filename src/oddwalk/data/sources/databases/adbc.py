"""What ADBC's drivers share. Its DB-API layer is left aside, since it takes half a second to import."""

import re
from abc import abstractmethod
from contextlib import ExitStack, suppress
from typing import ClassVar

import pyarrow as pa
from adbc_driver_manager import AdbcConnection, AdbcDatabase, AdbcStatement, Error

from oddwalk.data.sources.databases.interface import Database

_PREAMBLE = re.compile(
    r"^(?:[A-Z_]+: +|\[\w+\]:? |(?:Failed to|[Cc]ould not begin|Could not) [\w ]+: |Execution error "
    r"|(?:Fetch \w+|PQ\w+\(\)) failed: )+"
)


class AdbcSource(Database):
    errors = (Error, pa.ArrowException, OSError)
    statement_options: ClassVar[dict[str, str]] = {}

    def __init__(self) -> None:
        self._open = ExitStack()
        self._statement: AdbcStatement | None = None

    @abstractmethod
    def _database(self) -> AdbcDatabase: ...

    def connect(self) -> None:
        self._connection = self._open.enter_context(
            AdbcConnection(self._open.enter_context(self._database()))
        )

    def execute(self, sql: str) -> pa.RecordBatchReader:
        statement = self._statement = self._open.enter_context(AdbcStatement(self._connection))
        statement.set_options(**self.statement_options)
        statement.set_sql_query(sql)
        return self._open.enter_context(pa.RecordBatchReader.from_stream(statement.execute_query()[0]))

    def run(self, sql: str) -> None:
        with AdbcStatement(self._connection) as statement:
            statement.set_sql_query(sql)
            statement.execute_update()

    def cancel(self) -> None:
        with suppress(Error):
            if self._statement:
                self._statement.cancel()

    def close(self) -> None:
        self._statement = None
        with suppress(*self.errors):  # A broken connection has already been reported.
            self._open.close()

    def cause(self, error: BaseException) -> str:
        return _PREAMBLE.sub("", super().cause(error))
