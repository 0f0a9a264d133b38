<!-- The sandbox shows this file in place of Maven settings that hold credentials. Maven refuses an empty file. -->
<settings/>
