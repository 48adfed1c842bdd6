"""``model=encoder``: a pretrained encoder from Hugging Face or a folder."""

from kshf.messages.wording import counted
from kshf.methods.fine_tuning import FineTuning


class EncoderFineTuning(FineTuning):
    """Fine-tunes an encoder's last layers. A frozen encoder is trained by ``FrozenBackbone``."""

    def opening(self) -> str:
        count = self.model.architecture()["encoder"]["tuned_layers"]
        return f"{self.model.title} was fine-tuned in its last {counted(count, 'kept layer')}"
