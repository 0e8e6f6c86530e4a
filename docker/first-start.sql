-- The postgres image runs this once, as the superuser, when its volume is empty.
\getenv password POSTGRES_PASSWORD
CREATE ROLE rackstock LOGIN PASSWORD :'password';
CREATE DATABASE rackstock OWNER rackstock ENCODING 'UTF8';
-- The service knows that password, so let the superuser connect only by the container's socket.
ALTER ROLE CURRENT_USER PASSWORD NULL;
