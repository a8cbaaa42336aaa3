"""Only for the `Rules` that 0.3.0 pickled, which name a module below this one. The import registers that name."""

import oddwalk.checks.rules.rule_set  # noqa: F401
