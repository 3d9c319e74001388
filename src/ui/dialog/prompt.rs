//! A question that is answered with a line of text, or with Enter for yes and Esc for no.

use super::{Dialog, Key, Next, NextResult, OnSubmit, TextInput, UiContext, UiError, View};

pub struct Prompt {
    title: String,
    about: String,
    /// `None` if the answer is yes or no.
    entry: Option<TextInput>,
    verb: &'static str,
    on_submit: OnSubmit,
    pub error: Option<UiError>,
}

impl Prompt {
    pub fn new(
        title: &str,
        about: &str,
        text: &str,
        on_submit: impl Fn(&str, &mut UiContext) -> NextResult + 'static,
    ) -> Box<Prompt> {
        let (entry, on_submit) = (Some(TextInput::new(text)), Box::new(on_submit));
        Box::new(Prompt { title: title.into(), about: about.into(), entry, verb: "accept", on_submit, error: None })
    }

    pub fn yes_or_no(
        title: String,
        about: String,
        verb: &'static str,
        on_yes: impl Fn(&mut UiContext) -> NextResult + 'static,
    ) -> Box<Prompt> {
        let on_submit: OnSubmit = Box::new(move |_, context| on_yes(context));
        Box::new(Prompt { title, about, entry: None, verb, on_submit, error: None })
    }
}

impl Dialog for Prompt {
    fn key(&mut self, key: &Key, context: &mut UiContext) -> Next {
        match key.name.as_str() {
            "Esc" => return Next::Close,
            "Enter" => match (self.on_submit)(self.entry.as_ref().map_or("", TextInput::text), context) {
                Ok(next) => return next,
                Err(why) => self.error = Some(why),
            },
            _ if self.entry.as_mut().is_some_and(|entry| entry.edit(key)) => self.error = None,
            _ => {}
        }
        Next::Stay
    }

    fn view(&self, view: &mut View, _: &UiContext) {
        view.title.clone_from(&self.title);
        view.head = view.text(&self.about, view.theme.dim);
        view.head.extend(self.entry.as_ref().map(|entry| view.entry(entry, "")));
        view.foot = self.error.iter().flat_map(|why| view.error(why)).collect();
        view.keys = vec![("Enter", self.verb)];
        view.keys.extend(self.entry.is_some().then_some(("Ctrl-U", "clear")));
        view.keys.push(("Esc", "cancel"));
    }
}
