<!-- Inside the sandbox, this file replaces Maven settings that contain credentials. Maven rejects an empty file. -->
<settings/>
