"""Jobs: their record and cache in Redis, and the Celery worker that runs them."""
