"""The OpenAPI document, and the page at /docs that shows it.

Routes read their own bodies, so they describe them with what is exported here. `tour` has every example, `document`
puts it all together, and `page` shows it.
"""

from service.openapi.bodies import TABLE, allow_stored_system, json_body, query_options

__all__ = ["TABLE", "allow_stored_system", "json_body", "query_options"]
