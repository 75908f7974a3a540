"""Who may do what. `Guard` checks every request; a route that needs more than its method implies adds `ADMIN`."""

from service.access.guard import ADMIN, Guard, role_of
from service.access.keys import Role

__all__ = ["ADMIN", "Guard", "Role", "role_of"]
