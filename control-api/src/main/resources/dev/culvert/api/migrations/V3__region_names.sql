-- Where a region's names should lead, and what the last look at Cloudflare found. An address that
-- is not wanted is empty. status is manual, pending, ok or failed.
create table region_dns (
  region_id bigint primary key references region (id) on delete cascade,
  ipv4 varchar(15) not null,
  ipv6 varchar(45) not null,
  status varchar(10) not null,
  error varchar(1000) not null,
  checked_at bigint
);
