-- The defaults are for existing rows. The code generator would take them to mean nullable.

-- 0 or empty is no limit. bandwidth_limit is as frp writes it, such as 2MB.
alter table provider add column max_connections integer not null
  /* [jooq ignore start] */ default 0 /* [jooq ignore stop] */;
alter table provider add column connection_rate integer not null
  /* [jooq ignore start] */ default 0 /* [jooq ignore stop] */;
alter table provider add column bandwidth_limit varchar(20) not null
  /* [jooq ignore start] */ default '' /* [jooq ignore stop] */;
alter table provider add column monthly_bytes bigint not null
  /* [jooq ignore start] */ default 0 /* [jooq ignore stop] */;

-- Networks, with commas between them.
alter table tunnel add column allowed varchar(1600) not null
  /* [jooq ignore start] */ default '' /* [jooq ignore stop] */;
alter table tunnel add column denied varchar(1600) not null
  /* [jooq ignore start] */ default '' /* [jooq ignore stop] */;

-- When the relay's present run of reports began.
alter table relay add column steady_since bigint not null
  /* [jooq ignore start] */ default 0 /* [jooq ignore stop] */;
