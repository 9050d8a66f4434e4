-- What a provider's virtual hosts may claim, in lower case and with no trailing dot.
create table provider_domain (
  name varchar(253) primary key,
  provider_id bigint not null references provider (id) on delete cascade
);

create index provider_domain_by_provider on provider_domain (provider_id);
