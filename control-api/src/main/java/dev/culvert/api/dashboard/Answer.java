package dev.culvert.api.dashboard;

import static j2html.TagCreator.div;
import static j2html.TagCreator.each;
import static j2html.TagCreator.h1;
import static j2html.TagCreator.p;

import dev.culvert.api.http.Caller;
import dev.culvert.api.http.Problem;
import dev.culvert.api.http.Reply;
import j2html.tags.DomContent;
import java.util.Map;
import org.jspecify.annotations.Nullable;

/** What a screen answers with. */
sealed interface Answer {
  /** Tells the script what to put in the address bar. */
  String ADDRESS = "Content-Location";

  Reply reply(Caller caller, Section section);

  /** A change is made, and this page shows it. */
  record SeeOther(String address) implements Answer {
    @Override
    public Reply reply(Caller caller, Section section) {
      return new Reply(303, "text/plain", new byte[0], Map.of("Location", address));
    }
  }

  /** A page with a secret. It takes another's address, so there is no way back to it. */
  record Once(String address, Page page) implements Answer {
    @Override
    public Reply reply(Caller caller, Section section) {
      return page.reply(caller, section).with(ADDRESS, address);
    }
  }

  /** The script keeps a page that is {@code live} up to date. */
  record Page(int status, String title, boolean live, DomContent content) implements Answer {
    static Page live(String title, @Nullable DomContent... content) {
      return new Page(200, title, true, each(content));
    }

    static Page still(int status, String title, @Nullable DomContent... content) {
      return new Page(status, title, false, div(h1(title), each(content)).withClass("narrow"));
    }

    static Page of(Problem problem) {
      return still(
          problem.status(),
          problem.status() == 404 ? "Not found" : "Refused",
          Parts.alert(Words.sentence(problem)),
          p(Parts.action("Go to the start", "/")));
    }

    @Override
    public Reply reply(Caller caller, Section section) {
      return Layout.inside(caller, section, this);
    }
  }
}
