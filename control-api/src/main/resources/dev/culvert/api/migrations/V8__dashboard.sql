-- A browser that has signed in. The hash is of two secrets that only the browser has, and the
-- token is sealed under the same two.
create table dashboard_pass (
  id bigint primary key,
  hash varchar(64) not null unique,
  holder varchar(300) not null,
  sealed_token varchar(8000) not null,
  expires_at bigint not null
);
create index dashboard_pass_by_holder on dashboard_pass (holder, id);

-- The last hour's usage, by the minute in which it was reported. Provider 0 is all together.
create table recent_usage (
  provider_id bigint not null,
  utc_minute varchar(20) not null,
  bytes_in bigint not null,
  bytes_out bigint not null,
  connections bigint not null,
  errors bigint not null,
  primary key (provider_id, utc_minute)
);
create index recent_usage_by_minute on recent_usage (utc_minute);
